#include "bench.h"
#include "segment.h"

#include <stdbool.h>

#include <rte_ethdev.h>
#include <rte_gso.h>

#define ROUNDS 8192
#define SEGMENTS 44
#define MSS 1460

static struct rte_gso_ctx context = {
	.gso_types = RTE_ETH_TX_OFFLOAD_TCP_TSO,
	.gso_size = TCP_HEADERS + MSS,
};
static struct rte_mbuf *wholes[COLD_BURSTS];
static unsigned whole_count;

static void setup_with(unsigned count)
{
	struct rte_mempool *large = bench_pool("large", count + 511, UINT16_MAX);

	context.direct_pool = bench_pool("headers", 8191, RTE_PKTMBUF_HEADROOM + 128);
	context.indirect_pool = bench_pool("pieces", 8191, 0);
	bench_read_input();
	for (whole_count = 0; whole_count < count; whole_count++) {
		struct rte_mbuf *m = wholes[whole_count] = rte_pktmbuf_alloc(large);

		memcpy(rte_pktmbuf_append(m, bench_input->length), bench_input->bytes, bench_input->length);
		m->l2_len = RTE_ETHER_HDR_LEN;
		m->l3_len = sizeof(struct rte_ipv4_hdr);
		m->l4_len = sizeof(struct rte_tcp_hdr);
	}
}

static void setup(void) { setup_with(1); }
static void setup_cold(void) { setup_with(COLD_BURSTS); }

static struct rte_ipv4_hdr *ip_of(struct rte_mbuf *m)
{
	return rte_pktmbuf_mtod_offset(m, struct rte_ipv4_hdr *, RTE_ETHER_HDR_LEN);
}

static void write_checksums(struct rte_mbuf *m)
{
	struct rte_ipv4_hdr *ip = ip_of(m);
	struct rte_tcp_hdr *tcp = (struct rte_tcp_hdr *)(ip + 1);

	ip->hdr_checksum = tcp->cksum = 0;
	ip->hdr_checksum = rte_ipv4_cksum(ip);
	tcp->cksum = rte_ipv4_udptcp_cksum_mbuf(m, ip, RTE_ETHER_HDR_LEN + sizeof(*ip));
}

static inline uint64_t run(bool checksums)
{
	struct rte_mbuf *segments[64];

	for (int round = 0; round < ROUNDS; round++) {
		struct rte_mbuf *whole = wholes[round & (whole_count - 1)];

		/* A reference stands in for a clone, whose segments' headers DPDK would flag as indirect. */
		rte_mbuf_refcnt_update(whole, 1);
		whole->ol_flags = RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_TCP_SEG;
		CHECK(rte_gso_segment(whole, &context, segments, RTE_DIM(segments)) == SEGMENTS);
		rte_pktmbuf_free(whole);
		for (int i = 0; checksums && i < SEGMENTS; i++)
			write_checksums(segments[i]);
		for (int i = 0; round == 0 && i < SEGMENTS; i++) {
			struct rte_mbuf *m = segments[i];
			uint16_t l4 = RTE_ETHER_HDR_LEN + sizeof(struct rte_ipv4_hdr);

			CHECK(m->pkt_len == TCP_HEADERS + MSS);
			CHECK(!checksums || rte_ipv4_udptcp_cksum_mbuf_verify(m, ip_of(m), l4) == 0);
		}
		if (round == 0)
			bench_output(segments, SEGMENTS);
		rte_pktmbuf_free_bulk(segments, SEGMENTS);
	}
	CHECK(rte_mempool_full(context.direct_pool) && rte_mempool_full(context.indirect_pool));
	return (uint64_t)ROUNDS * SEGMENTS;
}

static uint64_t run_plain(void)
{
	return run(false);
}

static uint64_t run_checksums(void)
{
	return run(true);
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"gso", setup, run_plain},
		{"gso-checksums", setup, run_checksums},
		{"gso-checksums-cold", setup_cold, run_checksums},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
