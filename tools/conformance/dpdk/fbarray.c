/* Reads lines of "MARKS COUNT", where MARKS has a 1 for each used slot and a 0 for each free one.
 * For each it prints a line with what every search gives, from every start, used before free. */
#include <stdio.h>
#include <string.h>

#include <rte_eal.h>
#include <rte_fbarray.h>

#define PRINT_SEARCHES(state)                                                                      \
	printf("%d %d %d %d %d %d %d %d ", rte_fbarray_find_next_##state(&array, start),           \
	       rte_fbarray_find_prev_##state(&array, start),                                       \
	       rte_fbarray_find_next_n_##state(&array, start, count),                              \
	       rte_fbarray_find_prev_n_##state(&array, start, count),                              \
	       rte_fbarray_find_contig_##state(&array, start),                                     \
	       rte_fbarray_find_rev_contig_##state(&array, start),                                 \
	       rte_fbarray_find_biggest_##state(&array, start),                                    \
	       rte_fbarray_find_rev_biggest_##state(&array, start))

int main(int argc, char **argv)
{
	char marks[1024];
	unsigned count;

	if (rte_eal_init(argc, argv) < 0)
		return 1;
	while (scanf("%1023s %u", marks, &count) == 2) {
		struct rte_fbarray array;
		unsigned length = strlen(marks);

		if (rte_fbarray_init(&array, "conformance", length, 8) != 0)
			return 1;
		for (unsigned slot = 0; slot < length; slot++)
			if (marks[slot] == '1')
				rte_fbarray_set_used(&array, slot);
		printf("found ");
		for (unsigned start = 0; start < length; start++) {
			PRINT_SEARCHES(used);
			PRINT_SEARCHES(free);
		}
		printf("\n");
		rte_fbarray_destroy(&array);
	}
	return 0;
}
