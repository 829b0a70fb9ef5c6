#include "bench.h"

#include <rte_trace.h>
#include <rte_trace_point.h>

/* The library registers this point, but the header that declares it needs one that isn't installed. */
RTE_TRACE_POINT(rte_eal_trace_generic_u64, RTE_TRACE_POINT_ARGS(uint64_t value),
		rte_trace_point_emit_u64(value);)

#define EVENTS 1600000
#define DISABLED_CALLS 32000000

static void setup_enabled(void)
{
	CHECK(rte_trace_pattern("lib.eal.generic.u64", true) == 1);
}

static void setup_disabled(void)
{
	CHECK(!rte_trace_is_enabled());
}

/* DPDK has no call that takes a timestamp, so this stands beside both of our enabled rows. */
static uint64_t run_enabled(void)
{
	for (uint64_t value = 0; value < EVENTS; value++)
		rte_eal_trace_generic_u64(value);

	struct __rte_trace_header *buffer = RTE_PER_LCORE(trace_mem);
	uint64_t last;

	CHECK(buffer != NULL);
	memcpy(&last, &buffer->mem[buffer->offset - sizeof(last)], sizeof(last));
	CHECK(last == EVENTS - 1);
	return EVENTS;
}

static uint64_t run_disabled(void)
{
	for (uint64_t value = 0; value < DISABLED_CALLS; value++)
		rte_eal_trace_generic_u64(value);
	CHECK(!rte_trace_is_enabled());
	return DISABLED_CALLS;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"trace", setup_enabled, run_enabled},
		{"trace-burst", setup_enabled, run_enabled},
		{"trace-disabled", setup_disabled, run_disabled},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
