#include "bench.h"

#include <rte_metrics.h>

#define NAMES 8
#define UPDATES 100000
#define PORT 1

static int keys[NAMES];
static uint64_t last;

/* Each update looks its memzone up by name. Here that is the only one, which is DPDK's best case. */
static void setup(void)
{
	rte_metrics_init(rte_socket_id());
	for (int index = 0; index < NAMES; index++) {
		char name[RTE_METRICS_MAX_NAME_LEN];

		snprintf(name, sizeof(name), "metric_%d", index);
		keys[index] = rte_metrics_reg_name(name);
		CHECK(keys[index] >= 0);
	}
}

static uint64_t run(void)
{
	struct rte_metric_value values[NAMES];

	for (int step = 1; step <= UPDATES; step++)
		CHECK(rte_metrics_update_value(PORT, keys[step % NAMES], last + step) == 0);
	last += UPDATES;
	CHECK(rte_metrics_get_values(PORT, values, NAMES) == NAMES);
	CHECK(values[keys[UPDATES % NAMES]].value == last);
	return UPDATES;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {{"metrics", setup, run}};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
