#include "bench.h"
#include "segment.h"

#include <stdbool.h>

#include <rte_ethdev.h>
#include <rte_gso.h>

#define ROUNDS 10000
#define SEGMENTS 44
#define MSS 1460

static struct rte_gso_ctx context = {
	.gso_types = RTE_ETH_TX_OFFLOAD_TCP_TSO,
	.gso_size = TCP_HEADERS + MSS,
};
static struct rte_mbuf *whole;

static void setup(void)
{
	context.direct_pool = bench_pool("headers", 8191, RTE_MBUF_DEFAULT_BUF_SIZE);
	context.indirect_pool = bench_pool("pieces", 8191, 0);
	whole = bench_segment(bench_pool("large", 511, UINT16_MAX), 40000, SEGMENTS * MSS);
}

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
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
