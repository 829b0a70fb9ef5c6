#include "bench.h"

#include <rte_reorder.h>

#define BURSTS 128
#define PACKETS (BURSTS * BURST)
#define PASSES 100

static struct rte_reorder_buffer *buffer;
static struct rte_mbuf *packets[PACKETS];
static struct rte_mbuf *bursts[BURSTS][BURST];
static uint32_t first;

static void setup(void)
{
	struct rte_mempool *pool = bench_pool("bench", 8191, RTE_MBUF_DEFAULT_BUF_SIZE);

	buffer = rte_reorder_create("bench", SOCKET_ID_ANY, 1024);
	CHECK(buffer != NULL && rte_pktmbuf_alloc_bulk(pool, packets, PACKETS) == 0);
}

/* The very first packet is number 0, which sets the start of the window. */
static void prepare(void)
{
	for (int burst = 0; burst < BURSTS; burst++) {
		for (int index = 0; index < BURST; index++) {
			int place = burst * BURST + (index * 13 + burst * 7) % BURST;

			*rte_reorder_seqn(packets[place]) = first + place;
			bursts[burst][index] = packets[place];
		}
	}
}

static uint64_t run(void)
{
	for (int pass = 0; pass < PASSES; pass++, first += PACKETS) {
		double start = bench_now();

		prepare();
		bench_untimed += bench_now() - start;
		for (int burst = 0; burst < BURSTS; burst++) {
			for (int index = 0; index < BURST; index++)
				CHECK(rte_reorder_insert(buffer, bursts[burst][index]) == 0);
			CHECK(rte_reorder_drain(buffer, bursts[burst], BURST) == BURST);
		}
		start = bench_now();
		CHECK(memcmp(bursts, packets, sizeof(packets)) == 0);
		bench_untimed += bench_now() - start;
	}
	return (uint64_t)PASSES * PACKETS;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {{"reorder", setup, run}};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
