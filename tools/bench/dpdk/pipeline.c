/* Classify, GRO, reorder and GSO on the 32 frames of the row's input.
 * Only the chain is timed. Filling, checking and freeing packets are not. */
#include "bench.h"

#include <rte_ethdev.h>
#include <rte_gro.h>
#include <rte_gso.h>
#include <rte_net.h>
#include <rte_reorder.h>
#include <rte_udp.h>
#include <rte_vxlan.h>

#define FRAME_SIZE 1514
#define HEADER_BYTES 128
#define MERGED 16
#define BATCH_BURSTS 8
#define BATCHES 512

/* Bursts that are received before the first is processed. */
static unsigned ahead;
static unsigned total_bytes;
static struct rte_mempool *pool;
static struct rte_reorder_buffer *order;
static struct rte_gso_ctx gso;
static uint32_t sequence;

static void setup_with(unsigned bursts)
{
	ahead = bursts;
	bench_read_input();
	for (unsigned i = 0; i < BURST; i++)
		total_bytes += bench_input[i].length;
	pool = bench_pool("bench", bursts * BURST + 7935, RTE_MBUF_DEFAULT_BUF_SIZE);
	order = rte_reorder_create("bench", SOCKET_ID_ANY, 1024);
	CHECK(order != NULL);
	gso = (struct rte_gso_ctx){
		.direct_pool = pool,
		.indirect_pool = bench_pool("indirect", 8191, 0),
		.gso_types = RTE_ETH_TX_OFFLOAD_TCP_TSO | RTE_ETH_TX_OFFLOAD_VXLAN_TNL_TSO,
		.gso_size = FRAME_SIZE,
	};

	/* The first insert sets the start of the window. */
	struct rte_mbuf *first = rte_pktmbuf_alloc(pool);

	*rte_reorder_seqn(first) = sequence++;
	CHECK(rte_reorder_insert(order, first) == 0 && rte_reorder_drain(order, &first, 1) == 1);
	rte_pktmbuf_free(first);
}

static void setup(void) { setup_with(BATCH_BURSTS); }
static void setup_cold(void) { setup_with(COLD_BURSTS); }

static void parse(struct rte_mbuf *m, struct rte_net_hdr_lens *lens)
{
	m->packet_type = rte_net_get_ptype(m, lens, RTE_PTYPE_ALL_MASK);
	m->l2_len = lens->l2_len;
	m->l3_len = lens->l3_len;
	m->l4_len = lens->l4_len;
}

/* rte_net_get_ptype() leaves UDP tunnels to the application, and GSO wants transmit flags. */
static void classify(struct rte_mbuf *m)
{
	const uint32_t layers = RTE_PTYPE_L3_MASK | RTE_PTYPE_L4_MASK;
	const uint32_t tcp4 = RTE_PTYPE_L3_IPV4 | RTE_PTYPE_L4_TCP;
	struct rte_net_hdr_lens outer, inner;

	parse(m, &outer);
	if ((m->packet_type & layers) == tcp4)
		m->ol_flags = RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_TCP_SEG;
	if ((m->packet_type & layers) != (RTE_PTYPE_L3_IPV4 | RTE_PTYPE_L4_UDP))
		return;

	const unsigned udp = outer.l2_len + outer.l3_len, skip = udp + RTE_ETHER_VXLAN_HLEN;
	const uint32_t outer_type = m->packet_type;

	if (rte_pktmbuf_mtod_offset(m, struct rte_udp_hdr *, udp)->dst_port !=
	    RTE_BE16(RTE_VXLAN_DEFAULT_PORT))
		return;
	rte_pktmbuf_adj(m, skip);
	parse(m, &inner);
	rte_pktmbuf_prepend(m, skip);
	CHECK((m->packet_type & layers) == tcp4);
	m->packet_type = outer_type | RTE_PTYPE_TUNNEL_VXLAN | RTE_PTYPE_INNER_L2_ETHER |
			 RTE_PTYPE_INNER_L3_IPV4 | RTE_PTYPE_INNER_L4_TCP;
	m->outer_l2_len = outer.l2_len;
	m->outer_l3_len = outer.l3_len;
	m->l2_len = RTE_ETHER_VXLAN_HLEN + inner.l2_len;
	m->ol_flags = RTE_MBUF_F_TX_OUTER_IPV4 | RTE_MBUF_F_TX_TUNNEL_VXLAN | RTE_MBUF_F_TX_IPV4 |
		      RTE_MBUF_F_TX_TCP_SEG;
}

static unsigned process(struct rte_mbuf **burst, struct rte_mbuf **output)
{
	const struct rte_gro_param gro = {RTE_GRO_TCP_IPV4 | RTE_GRO_IPV4_VXLAN_TCP_IPV4, 4, 8};
	unsigned count = 0;

	for (unsigned i = 0; i < BURST; i++)
		classify(burst[i]);
	CHECK(rte_gro_reassemble_burst(burst, BURST, &gro) == MERGED);
	for (unsigned i = 0; i < MERGED; i++)
		*rte_reorder_seqn(burst[i]) = sequence++;
	for (unsigned i = 0; i < MERGED; i++)
		CHECK(rte_reorder_insert(order, burst[(i + MERGED / 2) % MERGED]) == 0);
	CHECK(rte_reorder_drain(order, burst, BURST) == MERGED);
	for (unsigned i = 0; i < MERGED; i++) {
		int segments = rte_gso_segment(burst[i], &gso, output + count, 2 * BURST - count);

		CHECK(segments >= 0);
		if (segments == 0)
			output[count++] = burst[i];
		else
			rte_pktmbuf_free(burst[i]);
		count += segments;
	}
	return count;
}

static void receive(struct rte_mbuf **burst, int whole)
{
	CHECK(rte_pktmbuf_alloc_bulk(pool, burst, BURST) == 0);
	for (unsigned i = 0; i < BURST; i++)
		memcpy(rte_pktmbuf_append(burst[i], bench_input[i].length), bench_input[i].bytes,
		       RTE_MIN(bench_input[i].length, whole ? FRAME_SIZE : HEADER_BYTES));
}

static void transmit(struct rte_mbuf **output, unsigned count)
{
	unsigned bytes = 0;

	for (unsigned i = 0; i < count; i++)
		bytes += output[i]->pkt_len;
	CHECK(count == BURST && bytes == total_bytes);
	bench_output(output, count);
	rte_pktmbuf_free_bulk(output, count);
}

static uint64_t run(void)
{
	static struct rte_mbuf *inputs[COLD_BURSTS][BURST], *outputs[BATCH_BURSTS][2 * BURST];
	static int rounds;
	const int whole = ahead == COLD_BURSTS || rounds++ == 0;
	unsigned counts[BATCH_BURSTS];
	double begin = bench_now(), timed = 0;

	for (unsigned batch = 0; batch < BATCHES; batch++) {
		const unsigned first = batch * BATCH_BURSTS % ahead;

		for (unsigned i = 0; first == 0 && i < ahead; i++)
			receive(inputs[i], whole);

		double start = bench_now();

		for (unsigned i = 0; i < BATCH_BURSTS; i++)
			counts[i] = process(inputs[first + i], outputs[i]);
		timed += bench_now() - start;
		for (unsigned i = 0; i < BATCH_BURSTS; i++)
			transmit(outputs[i], counts[i]);
	}
	bench_untimed = bench_now() - begin - timed;
	return (uint64_t)BATCHES * BATCH_BURSTS * BURST;
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"pipeline", setup, run},
		{"pipeline-cold", setup_cold, run},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
