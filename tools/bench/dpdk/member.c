#include "bench.h"

#include <math.h>
#include <rte_member.h>

#define KEYS 1000000
#define KEY_LENGTH 16
#define SETS 16
#define BULK RTE_MEMBER_LOOKUP_BULK_MAX
#define TOP_K 100

static struct rte_member_setsum *summary;
static uint32_t keys[KEYS][KEY_LENGTH / 4];
static uint32_t stream[KEYS][KEY_LENGTH / 4];
static member_set_t expected[KEYS];
static uint64_t heaviest_in_stream, rounds;

/* The generator of @pkt/testing/random, so that both sides have the same keys. */
static uint32_t next_random(void)
{
	static uint32_t state = 1;
	uint32_t x = state += 0x9e3779b9;

	x = (x ^ (x >> 16)) * 0x21f0aaad;
	x = (x ^ (x >> 15)) * 0x735a2d97;
	return x ^ (x >> 15);
}

static void create(struct rte_member_parameters parameters)
{
	for (int key = 0; key < KEYS; key++)
		for (int word = 0; word < KEY_LENGTH / 4; word++)
			keys[key][word] = next_random();
	parameters.name = "bench";
	parameters.key_len = KEY_LENGTH;
	parameters.prim_hash_seed = 1;
	parameters.sec_hash_seed = 11;
	parameters.socket_id = SOCKET_ID_ANY;
	summary = rte_member_create(&parameters);
	CHECK(summary != NULL);
}

static void fill(void)
{
	for (int key = 0; key < KEYS; key++)
		CHECK(rte_member_add(summary, keys[key], key % SETS + 1) >= 0);
	/* Then half of the keys are changed into ones that are absent, in no order. */
	for (int key = 0; key < KEYS; key++) {
		const int absent = keys[key][0] & 1;

		keys[key][1] ^= -absent;
		expected[key] = absent ? RTE_MEMBER_NO_MATCH : key % SETS + 1;
	}
}

static void setup_table(void)
{
	create((struct rte_member_parameters){.type = RTE_MEMBER_TYPE_HT, .num_keys = 1 << 21});
	fill();
}

static void setup_bloom(void)
{
	create((struct rte_member_parameters){.type = RTE_MEMBER_TYPE_VBF,
					      .num_keys = KEYS,
					      .num_set = SETS,
					      .false_positive_rate = 0.01});
	fill();
}

static uint64_t run_single(void)
{
	int right = 0;

	for (int key = 0; key < KEYS; key++) {
		member_set_t set;

		rte_member_lookup(summary, keys[key], &set);
		right += set == expected[key];
	}
	CHECK(right > KEYS * 0.98);
	return KEYS;
}

static uint64_t run_bulk(void)
{
	const void *bulk[BULK];
	member_set_t sets[BULK];
	int right = 0;

	for (int first = 0; first < KEYS; first += BULK) {
		for (int index = 0; index < BULK; index++)
			bulk[index] = keys[first + index];
		rte_member_lookup_bulk(summary, bulk, BULK, sets);
		for (int index = 0; index < BULK; index++)
			right += sets[index] == expected[first + index];
	}
	CHECK(right > KEYS * 0.98);
	return KEYS;
}

static void setup_sketch(void)
{
	create((struct rte_member_parameters){.type = RTE_MEMBER_TYPE_SKETCH,
					      .error_rate = 0.0001,
					      .sample_rate = 1,
					      .top_k = TOP_K});
	for (int packet = 0; packet < KEYS; packet++) {
		int rank = (int)pow(KEYS, next_random() / 4294967296.0) - 1;

		memcpy(stream[packet], keys[rank], KEY_LENGTH);
		heaviest_in_stream += rank == 0;
	}
}

static uint64_t run_sketch(void)
{
	void *top[TOP_K];
	uint64_t counts[TOP_K];

	for (int packet = 0; packet < KEYS; packet++)
		CHECK(rte_member_add(summary, stream[packet], 1) == 0);
	CHECK(rte_member_report_heavyhitter(summary, top, counts) == TOP_K);
	CHECK(memcmp(top[0], keys[0], KEY_LENGTH) == 0);
	rounds++;
	CHECK(fabs((double)counts[0] / (rounds * heaviest_in_stream) - 1) < 0.01);
	return KEYS;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"member-ht", setup_table, run_single},
		{"member-ht-bulk", setup_table, run_bulk},
		{"member-vbf", setup_bloom, run_single},
		{"member-vbf-bulk", setup_bloom, run_bulk},
		{"member-sketch", setup_sketch, run_sketch},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
