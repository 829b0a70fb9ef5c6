/* Reads lines of "ENTRIES STEP...". A step is a letter and a key's number: "s7=9" sets, "g7" gets and
 * "d7" deletes. For each line it prints every answer, with "-" for a failure, and then the contents. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>
#include <rte_hash.h>

static void step(struct rte_hash *table, char **word)
{
	char action = (*word)[1];
	uint32_t number = strtoul(*word + 2, word, 10);
	uint32_t key[4] = {number, 1, 2, number};
	void *value;

	if (action == 's') {
		value = (void *)strtoul(*word + 1, word, 10);
		printf(rte_hash_add_key_data(table, key, value) == 0 ? " +" : " -");
	} else if (action == 'd') {
		printf(rte_hash_del_key(table, key) >= 0 ? " +" : " -");
	} else if (rte_hash_lookup_data(table, key, &value) >= 0) {
		printf(" %lu", (uintptr_t)value);
	} else {
		printf(" -");
	}
}

int main(int argc, char **argv)
{
	char *line = NULL, *word;
	size_t size;

	if (rte_eal_init(argc, argv) < 0)
		return 1;
	while (getline(&line, &size, stdin) > 0) {
		/* With extendable buckets, every entry can be filled. */
		struct rte_hash *table = rte_hash_create(&(struct rte_hash_parameters){
			.name = "table",
			.entries = strtoul(line, &word, 10),
			.key_len = 16,
			.socket_id = SOCKET_ID_ANY,
			.extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE});
		const void *key;
		void *value;
		uint32_t next = 0;

		if (table == NULL)
			return 1;
		printf("trace");
		while (*word == ' ')
			step(table, &word);
		printf(" | %d", rte_hash_count(table));
		while (rte_hash_iterate(table, &key, &value, &next) >= 0)
			printf(" %u=%lu", *(const uint32_t *)key, (uintptr_t)value);
		printf("\n");
		rte_hash_free(table);
	}
	return 0;
}
