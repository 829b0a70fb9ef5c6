#include "bench.h"

#include <rte_distributor.h>
#include <rte_launch.h>
#include <rte_lcore.h>

#define FLOWS 256
#define CIRCULATING 1024
#define PACKETS (1024 * 1024)
#define WORKER_BURST 8

static struct rte_distributor *distributor;
static struct rte_mbuf *packets[CIRCULATING];
static unsigned lcore;
static int finished;

static int work(void *unused __rte_unused)
{
	struct rte_mbuf *held[WORKER_BURST] __rte_cache_aligned;
	int count = 0;

	while (!__atomic_load_n(&finished, __ATOMIC_RELAXED))
		count = rte_distributor_get_pkt(distributor, 0, held, held, count);
	rte_distributor_return_pkt(distributor, 0, held, count);
	return 0;
}

static void setup(void)
{
	struct rte_mempool *pool = bench_pool("bench", 8191, RTE_MBUF_DEFAULT_BUF_SIZE);

	lcore = rte_get_next_lcore(-1, 1, 0);
	distributor = rte_distributor_create("bench", rte_socket_id(), 1, RTE_DIST_ALG_BURST);
	CHECK(lcore < RTE_MAX_LCORE && distributor != NULL);
	CHECK(rte_pktmbuf_alloc_bulk(pool, packets, CIRCULATING) == 0);
	/* Burst mode ignores a tag's lowest bit. */
	for (int index = 0; index < CIRCULATING; index++) {
		packets[index]->hash.usr = index % FLOWS * 2;
		*rte_pktmbuf_mtod(packets[index], unsigned *) = index;
	}
}

/* Each flow's packets must come back in their turn, so none is missing, doubled or overtaken. */
static void check_turns(struct rte_mbuf **back, unsigned count)
{
	static unsigned trips[FLOWS];

	for (unsigned at = 0; at < count; at++) {
		unsigned index = *rte_pktmbuf_mtod(back[at], unsigned *), flow = index % FLOWS;

		CHECK(index == (flow + FLOWS * trips[flow]++) % CIRCULATING);
	}
}

/* The worker runs only during a round: it spins, and would take a core from the other sides. */
static uint64_t run(void)
{
	static int warm;
	struct rte_mbuf *back[4 * BURST];
	unsigned sent = 0, returned = 0;

	finished = 0;
	CHECK(rte_eal_remote_launch(work, NULL, lcore) == 0);
	while (returned < PACKETS) {
		unsigned count = sent < PACKETS ? BURST : 0;

		sent += rte_distributor_process(distributor, &packets[sent % CIRCULATING], count);
		count = rte_distributor_returned_pkts(distributor, back, RTE_DIM(back));
		if (!warm)
			check_turns(back, count);
		returned += count;
	}
	warm = 1;
	CHECK(sent == PACKETS && returned == PACKETS);

	double start = bench_now();

	__atomic_store_n(&finished, 1, __ATOMIC_RELAXED);
	while (rte_eal_get_lcore_state(lcore) == RUNNING)
		rte_distributor_process(distributor, NULL, 0);
	rte_eal_wait_lcore(lcore);
	rte_distributor_process(distributor, NULL, 0);
	bench_untimed += bench_now() - start;
	return PACKETS;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {{"distributor", setup, run}};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
