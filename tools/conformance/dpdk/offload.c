/* Runs DPDK's GRO and GSO on Ethernet frames. Each line of standard input is a job:
 *
 *   gro FRAME...                   one burst, with every type enabled
 *   table FRAME...                 the same through a context, which is then flushed
 *   gso SIZE fixed|rising FRAME
 *
 * Frames are in hex. The answer is a line of "=" and the resulting frames. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_eal.h>
#include <rte_ether.h>
#include <rte_gre.h>
#include <rte_gro.h>
#include <rte_gso.h>
#include <rte_ethdev.h>
#include <rte_ip.h>
#include <rte_mbuf.h>
#include <rte_tcp.h>
#include <rte_udp.h>
#include <rte_vxlan.h>

#define MOST RTE_GRO_MAX_BURST_ITEM_NUM
#define SEPARATORS " \n"

static struct rte_mempool *pool;

static void require(bool condition, const char *what)
{
	if (!condition)
		rte_exit(1, "%s\n", what);
}

static struct rte_ipv4_hdr *ip_at(struct rte_mbuf *m, unsigned offset)
{
	return rte_pktmbuf_mtod_offset(m, struct rte_ipv4_hdr *, offset);
}

/* Marks a tunnel, and returns its bytes from the end of the outer IP header to the inner one. */
static unsigned describe_tunnel(struct rte_mbuf *m, struct rte_ipv4_hdr *ip)
{
	void *next = (char *)ip + rte_ipv4_hdr_len(ip);
	bool whole = !(ip->fragment_offset & RTE_BE16(RTE_IPV4_HDR_MF_FLAG | RTE_IPV4_HDR_OFFSET_MASK));

	if (ip->next_proto_id == IPPROTO_GRE) {
		struct rte_gre_hdr *gre = next;

		m->packet_type |= RTE_PTYPE_TUNNEL_GRE;
		m->ol_flags |= RTE_MBUF_F_TX_TUNNEL_GRE;
		return sizeof(*gre) + 4 * (gre->c + gre->k + gre->s) +
		       (gre->proto == RTE_BE16(RTE_ETHER_TYPE_TEB) ? RTE_ETHER_HDR_LEN : 0);
	}
	if (ip->next_proto_id == IPPROTO_UDP && whole &&
	    ((struct rte_udp_hdr *)next)->dst_port == RTE_BE16(RTE_VXLAN_DEFAULT_PORT)) {
		m->packet_type |= RTE_PTYPE_L4_UDP | RTE_PTYPE_TUNNEL_VXLAN | RTE_PTYPE_INNER_L2_ETHER;
		m->ol_flags |= RTE_MBUF_F_TX_TUNNEL_VXLAN;
		return RTE_ETHER_VXLAN_HLEN + RTE_ETHER_HDR_LEN;
	}
	return 0;
}

/* Fills in what DPDK expects of its caller: type, header lengths and offload flags. */
static void describe(struct rte_mbuf *m)
{
	struct rte_ipv4_hdr *ip = ip_at(m, RTE_ETHER_HDR_LEN);

	m->packet_type = RTE_PTYPE_L2_ETHER | RTE_PTYPE_L3_IPV4;
	m->ol_flags = RTE_MBUF_F_TX_IPV4;
	m->l2_len = RTE_ETHER_HDR_LEN;

	unsigned tunnel = describe_tunnel(m, ip);

	if (tunnel != 0) {
		m->packet_type |= RTE_PTYPE_INNER_L3_IPV4;
		m->ol_flags |= RTE_MBUF_F_TX_OUTER_IPV4;
		m->outer_l2_len = RTE_ETHER_HDR_LEN;
		m->outer_l3_len = rte_ipv4_hdr_len(ip);
		m->l2_len = tunnel;
		ip = ip_at(m, m->outer_l2_len + m->outer_l3_len + tunnel);
	}
	m->l3_len = rte_ipv4_hdr_len(ip);
	if (ip->next_proto_id == IPPROTO_TCP) {
		m->packet_type |= tunnel ? RTE_PTYPE_INNER_L4_TCP : RTE_PTYPE_L4_TCP;
		m->ol_flags |= RTE_MBUF_F_TX_TCP_SEG;
		m->l4_len = (((struct rte_tcp_hdr *)((char *)ip + m->l3_len))->data_off >> 4) * 4;
	} else {
		m->packet_type |= tunnel ? RTE_PTYPE_INNER_L4_UDP : RTE_PTYPE_L4_UDP;
		m->ol_flags |= RTE_MBUF_F_TX_UDP_SEG;
		m->l4_len = sizeof(struct rte_udp_hdr);
	}
}

static uint16_t read_frames(struct rte_mbuf **frames)
{
	uint16_t count = 0;

	for (char *hex; (hex = strtok(NULL, SEPARATORS)) != NULL; count++) {
		struct rte_mbuf *m = rte_pktmbuf_alloc(pool);
		size_t length = strlen(hex) / 2;
		char *bytes = m == NULL ? NULL : rte_pktmbuf_append(m, length);

		require(bytes != NULL && count < MOST, "too many frames, or too large a one");
		for (size_t i = 0; i < length; i++)
			bytes[i] = strtol((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
		describe(m);
		frames[count] = m;
	}
	return count;
}

static void print_and_free(struct rte_mbuf **frames, uint16_t count)
{
	putchar('=');
	for (uint16_t i = 0; i < count; i++) {
		putchar(' ');
		for (struct rte_mbuf *m = frames[i]; m != NULL; m = m->next)
			for (uint16_t at = 0; at < m->data_len; at++)
				printf("%02x", rte_pktmbuf_mtod(m, uint8_t *)[at]);
	}
	putchar('\n');
	rte_pktmbuf_free_bulk(frames, count);
}

static uint16_t merge(struct rte_mbuf **frames, bool in_table)
{
	const struct rte_gro_param param = {
		.gro_types = RTE_GRO_TCP_IPV4 | RTE_GRO_IPV4_VXLAN_TCP_IPV4 | RTE_GRO_UDP_IPV4 |
			     RTE_GRO_IPV4_VXLAN_UDP_IPV4,
		.max_flow_num = 16,
		.max_item_per_flow = MOST / 16,
	};
	uint16_t count = read_frames(frames);

	if (!in_table)
		return rte_gro_reassemble_burst(frames, count, &param);

	void *context = rte_gro_ctx_create(&param);

	require(context != NULL, "no context");
	count = rte_gro_reassemble(frames, count, context);
	count += rte_gro_timeout_flush(context, 0, param.gro_types, frames + count, MOST - count);
	rte_gro_ctx_destroy(context);
	return count;
}

static uint16_t split(struct rte_mbuf **frames)
{
	struct rte_gso_ctx context = {
		.direct_pool = pool,
		.indirect_pool = pool,
		.gso_types = RTE_ETH_TX_OFFLOAD_TCP_TSO | RTE_ETH_TX_OFFLOAD_UDP_TSO |
			     RTE_ETH_TX_OFFLOAD_VXLAN_TNL_TSO | RTE_ETH_TX_OFFLOAD_GRE_TNL_TSO,
		.gso_size = atoi(strtok(NULL, SEPARATORS)),
	};

	if (strcmp(strtok(NULL, SEPARATORS), "fixed") == 0)
		context.flag = RTE_GSO_FLAG_IPID_FIXED;
	require(read_frames(frames) == 1, "GSO takes one frame");

	struct rte_mbuf *whole = frames[0];
	int count = rte_gso_segment(whole, &context, frames, MOST);

	require(count >= 0, "rte_gso_segment failed");
	if (count == 0)
		return 1;
	rte_pktmbuf_free(whole);
	return count;
}

int main(int argc, char **argv)
{
	struct rte_mbuf *frames[MOST];
	char *line = NULL;
	size_t size = 0;

	require(rte_eal_init(argc, argv) >= 0, "cannot start DPDK");
	pool = rte_pktmbuf_pool_create("frames", 511, 0, 0, UINT16_MAX, SOCKET_ID_ANY);
	require(pool != NULL, "no pool");
	while (getline(&line, &size, stdin) > 0) {
		const char *job = strtok(line, SEPARATORS);
		bool is_gso = strcmp(job, "gso") == 0;

		print_and_free(frames, is_gso ? split(frames) : merge(frames, strcmp(job, "table") == 0));
	}
	return 0;
}
