/* rte_hash at its fastest: the CRC instruction, no flag for concurrency, and half of its entries
 * free, so that nearly every key lies in its first bucket. */
#include "bench.h"

#include <rte_hash.h>
#include <rte_hash_crc.h>

#define KEYS 1000000
#define KEY_LENGTH 16
#define BULK RTE_HASH_LOOKUP_BULK_MAX

static struct rte_hash *table;
static uint32_t keys[KEYS][KEY_LENGTH / 4];
static uint32_t queries[KEYS][KEY_LENGTH / 4];
static int32_t positions[KEYS], answers[KEYS];

/* The generator of @pkt/testing/random, so that both sides have the same keys. */
static uint32_t next_random(void)
{
	static uint32_t state = 1;
	uint32_t x = state += 0x9e3779b9;

	x = (x ^ (x >> 16)) * 0x21f0aaad;
	x = (x ^ (x >> 15)) * 0x735a2d97;
	return x ^ (x >> 15);
}

static void setup_empty(void)
{
	table = rte_hash_create(&(struct rte_hash_parameters){.name = "bench",
							      .entries = 1 << 21,
							      .key_len = KEY_LENGTH,
							      .hash_func = rte_hash_crc,
							      .socket_id = SOCKET_ID_ANY});
	CHECK(table != NULL);
	for (int key = 0; key < KEYS; key++)
		for (int word = 0; word < KEY_LENGTH / 4; word++)
			keys[key][word] = next_random();
}

static void setup_full(void)
{
	setup_empty();
	for (int key = 0; key < KEYS; key++)
		CHECK((positions[key] = rte_hash_add_key(table, keys[key])) >= 0);
	for (int query = 0; query < KEYS; query++) {
		uint32_t key = next_random() % KEYS, absent = next_random() & 1;

		for (int word = 0; word < KEY_LENGTH / 4; word++)
			queries[query][word] = absent ? next_random() : keys[key][word];
		answers[query] = absent ? -ENOENT : positions[key];
	}
}

static uint64_t run_single(void)
{
	int wrong = 0;

	for (int query = 0; query < KEYS; query++)
		wrong |= rte_hash_lookup(table, queries[query]) ^ answers[query];
	CHECK(wrong == 0);
	return KEYS;
}

static uint64_t run_bulk(void)
{
	const void *bulk[BULK];
	int32_t found[BULK];
	int wrong = 0;

	for (int first = 0; first < KEYS; first += BULK) {
		for (int index = 0; index < BULK; index++)
			bulk[index] = queries[first + index];
		rte_hash_lookup_bulk(table, bulk, BULK, found);
		for (int index = 0; index < BULK; index++)
			wrong |= found[index] ^ answers[first + index];
	}
	CHECK(wrong == 0);
	return KEYS;
}

static uint64_t run_add(void)
{
	for (int key = 0; key < KEYS; key++)
		positions[key] = rte_hash_add_key(table, keys[key]);

	double start = bench_now();

	CHECK(rte_hash_count(table) == KEYS);
	for (int key = 0; key < KEYS; key++)
		CHECK(positions[key] >= 0 && rte_hash_lookup(table, keys[key]) == positions[key]);
	rte_hash_reset(table);
	bench_untimed = bench_now() - start;
	return KEYS;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"hash", setup_full, run_single},
		{"hash-bulk", setup_full, run_bulk},
		{"hash-add", setup_empty, run_add},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
