#include "bench.h"

#include <rte_ring.h>

#define POOL_ROUNDS 100000
#define RING_ROUNDS 500000

static struct rte_mempool *pool;
static struct rte_ring *ring;
static struct rte_mbuf *burst[BURST];

static void setup_pool(void)
{
	pool = bench_pool("bench", 8191, RTE_MBUF_DEFAULT_BUF_SIZE);
}

static uint64_t run_pool(void)
{
	for (int round = 0; round < POOL_ROUNDS; round++) {
		CHECK(rte_pktmbuf_alloc_bulk(pool, burst, BURST) == 0);
		rte_pktmbuf_free_bulk(burst, BURST);
	}
	CHECK(rte_mempool_full(pool));
	return (uint64_t)POOL_ROUNDS * BURST;
}

static void setup_ring(void)
{
	setup_pool();
	ring = rte_ring_create("bench", 1024, SOCKET_ID_ANY, RING_F_SP_ENQ | RING_F_SC_DEQ);
	CHECK(ring != NULL && rte_pktmbuf_alloc_bulk(pool, burst, BURST) == 0);
}

static uint64_t run_ring(void)
{
	struct rte_mbuf *first = burst[0];
	uint64_t moved = 0;

	for (int round = 0; round < RING_ROUNDS; round++) {
		unsigned count = rte_ring_sp_enqueue_burst(ring, (void **)burst, BURST, NULL);

		moved += rte_ring_sc_dequeue_burst(ring, (void **)burst, count, NULL);
	}
	CHECK(moved == (uint64_t)RING_ROUNDS * BURST && burst[0] == first);
	return moved;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"mbuf", setup_pool, run_pool},
		{"ring", setup_ring, run_ring},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
