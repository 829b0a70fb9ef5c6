/* Reads lines of "WINDOW NUMBER...", where -1 stands for a drain. For each it prints a line with "+"
 * for an insert that succeeds, "!" for one that fails, and the numbers that each drain gives. */
#include <stdio.h>
#include <stdlib.h>

#include <rte_eal.h>
#include <rte_mbuf.h>
#include <rte_reorder.h>

static void drain(struct rte_reorder_buffer *buffer)
{
	struct rte_mbuf *packets[256];
	unsigned count = rte_reorder_drain(buffer, packets, RTE_DIM(packets));

	for (unsigned index = 0; index < count; index++)
		printf(" %u", *rte_reorder_seqn(packets[index]));
	rte_pktmbuf_free_bulk(packets, count);
}

int main(int argc, char **argv)
{
	char *line = NULL, *word;
	size_t size;

	if (rte_eal_init(argc, argv) < 0)
		return 1;
	struct rte_mempool *pool = rte_pktmbuf_pool_create("pool", 1023, 0, 0, 256, SOCKET_ID_ANY);

	while (getline(&line, &size, stdin) > 0) {
		unsigned window = strtoul(line, &word, 10);
		struct rte_reorder_buffer *buffer = rte_reorder_create("order", SOCKET_ID_ANY, window);

		printf("trace");
		while (*word == ' ') {
			long long number = strtoll(word, &word, 10);

			if (number < 0) {
				drain(buffer);
				continue;
			}
			struct rte_mbuf *packet = rte_pktmbuf_alloc(pool);

			*rte_reorder_seqn(packet) = number;
			int refused = rte_reorder_insert(buffer, packet);

			printf(refused ? " !" : " +");
			if (refused)
				rte_pktmbuf_free(packet);
		}
		printf("\n");
		rte_reorder_free(buffer);
	}
	return 0;
}
