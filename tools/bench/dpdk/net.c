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

static inline void classify(struct rte_mbuf **packets, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *m = packets[i];
		struct rte_net_hdr_lens lengths;

		m->packet_type = rte_net_get_ptype(m, &lengths, RTE_PTYPE_ALL_MASK);
		m->l2_len = lengths.l2_len;
		m->l3_len = lengths.l3_len;
		m->l4_len = lengths.l4_len;
	}
}

static void check_and_forget(struct rte_mbuf **packets, unsigned count)
{
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *m = packets[i];

		CHECK(m->packet_type == (RTE_PTYPE_L2_ETHER | RTE_PTYPE_L3_IPV4 | RTE_PTYPE_L4_TCP));
		CHECK(m->l2_len == 14 && m->l3_len == 20 && m->l4_len == 20);
		m->packet_type = m->tx_offload = 0;
	}
}

static uint64_t run_classify(void)
{
	for (int round = 0; round < CLASSIFY_ROUNDS; round++)
		classify(burst, BURST);
	check_and_forget(burst, BURST);
	return (uint64_t)CLASSIFY_ROUNDS * BURST;
}

static struct rte_mbuf *cold[COLD_BURSTS * BURST];
static struct rte_mempool *cold_pool;

static void setup_cold(void)
{
	setup();
	cold_pool = bench_pool("cold", RTE_DIM(cold) + 1023, RTE_MBUF_DEFAULT_BUF_SIZE);
}

static uint64_t run_cold(void)
{
	double begin = bench_now();

	CHECK(rte_pktmbuf_alloc_bulk(cold_pool, cold, RTE_DIM(cold)) == 0);
	for (unsigned i = 0; i < RTE_DIM(cold); i++)
		memcpy(rte_pktmbuf_append(cold[i], FRAME), rte_pktmbuf_mtod(burst[i % BURST], void *), FRAME);

	double start = bench_now();

	for (unsigned i = 0; i < RTE_DIM(cold); i += BURST)
		classify(cold + i, BURST);

	double timed = bench_now() - start;

	check_and_forget(cold, RTE_DIM(cold));
	rte_pktmbuf_free_bulk(cold, RTE_DIM(cold));
	bench_untimed = bench_now() - begin - timed;
	return RTE_DIM(cold);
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
		{"classify-cold", setup_cold, run_cold},
		{"checksum", setup, run_checksum},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
