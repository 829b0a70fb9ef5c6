/* The DPDK side of the benchmark. A program lists its rows and calls bench_main(), which sets up the
 * row named after "--" and then, for each line on standard input, prints nanoseconds per item. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <rte_eal.h>
#include <rte_mbuf.h>

#define BURST 32
/* Bursts whose buffers come to 256 MB. */
#define COLD_BURSTS 4096

#define CHECK(condition)                                                                           \
	do {                                                                                       \
		if (unlikely(!(condition))) {                                                      \
			fprintf(stderr, "%s:%d: wrong result: %s\n", __FILE__, __LINE__, #condition); \
			exit(1);                                                                   \
		}                                                                                  \
	} while (0)

struct row {
	const char *id;
	void (*setup)(void);
	/* Does about 20 ms of the work, checks it, and returns how many items that was. */
	uint64_t (*run)(void);
};

/* Nanoseconds that the current round spent on preparing its input, to be left out of its time. */
static double bench_untimed;

static inline double bench_now(void)
{
	struct timespec now;

	clock_gettime(getenv("BENCH_CPU_TIME") ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

/* A pool with a per-core cache, as DPDK's manual advises. */
static inline struct rte_mempool *bench_pool(const char *name, unsigned count, uint16_t room)
{
	struct rte_mempool *pool = rte_pktmbuf_pool_create(name, count, 256, 0, room, SOCKET_ID_ANY);

	CHECK(pool != NULL);
	return pool;
}

/* The frames of a row's dpdkInput: in the file, each has 32 bits of length before it. */
static struct bench_frame {
	uint32_t length;
	uint8_t *bytes;
} bench_input[BURST];

static inline void bench_read_input(void)
{
	FILE *file = fopen(getenv("BENCH_INPUT"), "rb");

	CHECK(file != NULL);
	for (struct bench_frame *frame = bench_input; frame < bench_input + BURST; frame++) {
		if (fread(&frame->length, sizeof(frame->length), 1, file) != 1)
			break;
		frame->bytes = malloc(frame->length);
		CHECK(fread(frame->bytes, frame->length, 1, file) == 1);
	}
	fclose(file);
}

/* Prints packets that the first round made, to be compared with ours. Later calls do nothing. */
static inline void bench_output(struct rte_mbuf **packets, unsigned count)
{
	static int done;

	for (unsigned i = 0; !done && i < count; i++) {
		printf("output ");
		for (const struct rte_mbuf *m = packets[i]; m != NULL; m = m->next)
			for (unsigned at = 0; at < m->data_len; at++)
				printf("%02x", rte_pktmbuf_mtod(m, const uint8_t *)[at]);
		printf("\n");
	}
	done = 1;
}

static inline int bench_main(int argc, char **argv, const struct row *rows, size_t count)
{
	const char *id = argv[argc - 1];
	const struct row *row = rows;
	char line[16];

	CHECK(rte_eal_init(argc, argv) >= 0);
	while (row < rows + count && strcmp(row->id, id) != 0)
		row++;
	CHECK(row < rows + count);
	row->setup();
	while (fgets(line, sizeof(line), stdin) != NULL) {
		bench_untimed = 0;
		double start = bench_now();
		uint64_t items = row->run();

		printf("ns %f\n", (bench_now() - start - bench_untimed) / items);
		fflush(stdout);
	}
	return 0;
}
