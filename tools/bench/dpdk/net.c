#include "bench.h"
#include "segment.h"

#include <rte_net.h>

#define CLASSIFY_ROUNDS 200000
#define CHECKSUM_ROUNDS 20000
#define FRAME 1500

static struct rte_mbuf *burst[BURST];
static uint32_t expected;

static void setup(void)
{
	struct rte_mempool *pool = bench_pool("bench", 8191, RTE_MBUF_DEFAULT_BUF_SIZE);

	for (int i = 0; i < BURST; i++) {
		burst[i] = bench_segment(pool, 1000 + i, FRAME - TCP_HEADERS);

		const uint16_t *words = rte_pktmbuf_mtod(burst[i], uint16_t *);
		uint32_t sum = 0;

		for (int word = 0; word < FRAME / 2; word++)
			sum += words[word];
		expected += (sum - 1) % 0xffff + 1;
	}
}

static uint64_t run_classify(void)
{
	for (int i = 0; i < BURST; i++)
		burst[i]->packet_type = burst[i]->tx_offload = 0;
	for (int round = 0; round < CLASSIFY_ROUNDS; round++) {
		for (int i = 0; i < BURST; i++) {
			struct rte_mbuf *m = burst[i];
			struct rte_net_hdr_lens lengths;

			m->packet_type = rte_net_get_ptype(m, &lengths, RTE_PTYPE_ALL_MASK);
			m->l2_len = lengths.l2_len;
			m->l3_len = lengths.l3_len;
			m->l4_len = lengths.l4_len;
		}
	}
	for (int i = 0; i < BURST; i++)
		CHECK((burst[i]->packet_type & RTE_PTYPE_L4_MASK) == RTE_PTYPE_L4_TCP &&
		      burst[i]->l4_len == sizeof(struct rte_tcp_hdr));
	return (uint64_t)CLASSIFY_ROUNDS * BURST;
}

static uint64_t run_checksum(void)
{
	for (int round = 0; round < CHECKSUM_ROUNDS; round++) {
		uint32_t total = 0;

		/* Without it, the compiler may sum each packet once for all rounds. */
		rte_compiler_barrier();
		for (int i = 0; i < BURST; i++)
			total += rte_raw_cksum(rte_pktmbuf_mtod(burst[i], void *), burst[i]->data_len);
		CHECK(total == expected);
	}
	return (uint64_t)CHECKSUM_ROUNDS * BURST;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"classify", setup, run_classify},
		{"checksum", setup, run_checksum},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
