#include "bench.h"

#include <rte_fbarray.h>

#define SLOTS (1 << 20)
#define SEARCHES 1500

static struct rte_fbarray array;

static void setup(void)
{
	CHECK(rte_fbarray_init(&array, "bench", SLOTS, 8) == 0);
	for (int slot = 0; slot < SLOTS - 1; slot++)
		CHECK(rte_fbarray_set_used(&array, slot) == 0);
}

static uint64_t run(void)
{
	for (int search = 0; search < SEARCHES; search++)
		CHECK(rte_fbarray_find_next_free(&array, 0) == SLOTS - 1);
	return SEARCHES;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {{"fbarray-find", setup, run}};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
