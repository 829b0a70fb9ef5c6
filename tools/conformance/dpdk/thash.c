/* Prints a key that DPDK made for adjusting source ports. Then, for each line of "QUEUE WORD...",
 * it prints the tuple's hash and, for IPv4, its ports once DPDK has adjusted them. */
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>
#include <rte_thash.h>

enum { KEY_SIZE = 40, TABLE_BITS = 7, PORTS = RTE_THASH_V4_L4_LEN - 1 };

static uint32_t adjusted_ports(struct rte_thash_ctx *context, const uint32_t *tuple, uint32_t queue)
{
	struct rte_thash_subtuple_helper *helper = rte_thash_get_helper(context, "port");
	uint32_t wire[RTE_THASH_V4_L4_LEN];

	for (unsigned index = 0; index < RTE_DIM(wire); index++)
		wire[index] = rte_cpu_to_be_32(tuple[index]);
	if (rte_thash_adjust_tuple(context, helper, (uint8_t *)wire, sizeof(wire), queue, 1, NULL, NULL))
		rte_exit(1, "cannot adjust a tuple\n");
	return rte_be_to_cpu_32(wire[PORTS]);
}

int main(int argc, char **argv)
{
	char *line = NULL;
	size_t size;

	if (rte_eal_init(argc, argv) < 0)
		return 1;
	struct rte_thash_ctx *context = rte_thash_init_ctx("rss", KEY_SIZE, TABLE_BITS, NULL, 0);
	if (context == NULL || rte_thash_add_helper(context, "port", 16, PORTS * 32) != 0)
		rte_exit(1, "cannot make a key\n");
	const uint8_t *key = rte_thash_get_key(context);

	/* The key is random, so the test sends its tuples once it has seen it. */
	printf("key ");
	for (unsigned index = 0; index < KEY_SIZE; index++)
		printf("%02x", key[index]);
	printf("\n");
	fflush(stdout);

	while (getline(&line, &size, stdin) > 0) {
		uint32_t tuple[RTE_THASH_V6_L4_LEN], count = 0;
		uint32_t queue = strtoul(strtok(line, " \n"), NULL, 10);

		for (char *word; count < RTE_DIM(tuple) && (word = strtok(NULL, " \n")) != NULL;)
			tuple[count++] = strtoul(word, NULL, 10);
		printf("hash %u", rte_softrss(tuple, count, key));
		if (count == RTE_THASH_V4_L4_LEN)
			printf(" %u", adjusted_ports(context, tuple, queue));
		printf("\n");
	}
	return 0;
}
