/* Only the calls to GRO are timed. Filling, describing, checking and freeing packets are not. */
#include "bench.h"

#include <rte_ether.h>
#include <rte_gro.h>
#include <rte_ip.h>
#include <rte_tcp.h>

#define MSS 1460
#define BATCH_BURSTS 8
#define TABLE_SEGMENTS 4
#define MOST_PACKETS (4096 * TABLE_SEGMENTS)

struct frame {
	struct rte_ether_hdr ethernet;
	struct rte_ipv4_hdr ip;
	struct rte_tcp_hdr tcp;
	uint8_t payload[MSS];
} __rte_packed __rte_aligned(2);

#define HEADERS offsetof(struct frame, payload)

static struct rte_mempool *pool;
static struct frame frames[MOST_PACKETS];
static struct rte_mbuf *packets[COLD_BURSTS * BURST];

/* Segments of `flows` flows, taking turns. */
static void make_frames(unsigned flows, unsigned count)
{
	pool = bench_pool("bench", 2 * MOST_PACKETS - 1, RTE_MBUF_DEFAULT_BUF_SIZE);
	for (unsigned i = 0; i < count; i++) {
		struct frame *frame = &frames[i];

		frame->ethernet.ether_type = RTE_BE16(RTE_ETHER_TYPE_IPV4);
		frame->ip = (struct rte_ipv4_hdr){
			.version_ihl = RTE_IPV4_VHL_DEF,
			.total_length = RTE_BE16(sizeof(*frame) - RTE_ETHER_HDR_LEN),
			.packet_id = rte_cpu_to_be_16(i / flows),
			.fragment_offset = RTE_BE16(RTE_IPV4_HDR_DF_FLAG),
			.time_to_live = 64,
			.next_proto_id = IPPROTO_TCP,
			.src_addr = RTE_BE32(RTE_IPV4(10, 0, 0, 1)),
			.dst_addr = RTE_BE32(RTE_IPV4(10, 0, 0, 2)),
		};
		frame->tcp = (struct rte_tcp_hdr){
			.src_port = rte_cpu_to_be_16(10000 + i % flows),
			.dst_port = RTE_BE16(80),
			.sent_seq = rte_cpu_to_be_32(i / flows * MSS),
			.data_off = sizeof(frame->tcp) / 4 << 4,
			.tcp_flags = RTE_TCP_ACK_FLAG,
		};
		memset(frame->payload, i, MSS);
		frame->ip.hdr_checksum = rte_ipv4_cksum(&frame->ip);
		frame->tcp.cksum = rte_ipv4_udptcp_cksum(&frame->ip, &frame->tcp);
	}
}

/* The benchmark's own frames, so that the two sides' output can be compared. */
static void read_frames(unsigned bursts)
{
	pool = bench_pool("bench", RTE_MAX(bursts * BURST + 1023, 32767u), RTE_MBUF_DEFAULT_BUF_SIZE);
	bench_read_input();
	for (unsigned i = 0; i < BURST; i++)
		memcpy(&frames[i], bench_input[i].bytes, sizeof(struct frame));
}

static void fill(struct rte_mbuf **burst, unsigned count, size_t bytes)
{
	CHECK(rte_pktmbuf_alloc_bulk(pool, burst, count) == 0);
	for (unsigned i = 0; i < count; i++) {
		struct rte_mbuf *m = burst[i];

		memcpy(rte_pktmbuf_append(m, sizeof(struct frame)), &frames[i], bytes);
		m->packet_type = RTE_PTYPE_L2_ETHER | RTE_PTYPE_L3_IPV4 | RTE_PTYPE_L4_TCP;
		m->l2_len = RTE_ETHER_HDR_LEN;
		m->l3_len = sizeof(struct rte_ipv4_hdr);
		m->l4_len = sizeof(struct rte_tcp_hdr);
	}
}

static void check_and_free(struct rte_mbuf **merged, unsigned count, unsigned segments)
{
	for (unsigned i = 0; i < count; i++)
		CHECK(merged[i]->pkt_len == HEADERS + segments * MSS);
	rte_pktmbuf_free_bulk(merged, count);
}

static void verify_checksums(struct rte_mbuf **burst)
{
	for (unsigned i = 0; i < BURST; i++) {
		struct frame *frame = rte_pktmbuf_mtod(burst[i], struct frame *);

		CHECK(rte_ipv4_cksum(&frame->ip) == 0);
		CHECK(rte_ipv4_udptcp_cksum_verify(&frame->ip, &frame->tcp) == 0);
	}
}

static void write_checksums(struct rte_mbuf *m)
{
	struct frame *frame = rte_pktmbuf_mtod(m, struct frame *);

	frame->ip.hdr_checksum = 0;
	frame->ip.hdr_checksum = rte_ipv4_cksum(&frame->ip);
	frame->tcp.cksum = 0;
	frame->tcp.cksum = rte_ipv4_udptcp_cksum_mbuf(m, &frame->ip, offsetof(struct frame, tcp));
}

static uint64_t run_bursts(unsigned flows, unsigned batches, unsigned bursts, int checksums)
{
	static int rounds;
	const int whole = checksums || bursts == COLD_BURSTS || rounds++ == 0;
	const struct rte_gro_param param = {RTE_GRO_TCP_IPV4, flows, BURST / flows};
	double begin = bench_now(), timed = 0;

	for (unsigned batch = 0; batch < batches; batch++) {
		for (unsigned i = 0; i < bursts; i++)
			fill(packets + i * BURST, BURST, whole ? sizeof(struct frame) : HEADERS);

		double start = bench_now();

		for (unsigned i = 0; i < bursts; i++) {
			struct rte_mbuf **burst = packets + i * BURST;

			if (checksums)
				verify_checksums(burst);
			CHECK(rte_gro_reassemble_burst(burst, BURST, &param) == flows);
			for (unsigned flow = 0; checksums && flow < flows; flow++)
				write_checksums(burst[flow]);
		}
		timed += bench_now() - start;
		bench_output(packets, flows);
		for (unsigned i = 0; i < bursts; i++)
			check_and_free(packets + i * BURST, flows, BURST / flows);
	}
	bench_untimed = bench_now() - begin - timed;
	return (uint64_t)batches * bursts * BURST;
}

static void *context;

static void setup_table(unsigned flows)
{
	make_frames(flows, flows * TABLE_SEGMENTS);
	context = rte_gro_ctx_create(&(struct rte_gro_param){RTE_GRO_TCP_IPV4, flows, TABLE_SEGMENTS});
	CHECK(context != NULL);
}

static uint64_t run_table(unsigned flows, unsigned batches)
{
	const unsigned count = flows * TABLE_SEGMENTS;
	double begin = bench_now(), timed = 0;

	for (unsigned batch = 0; batch < batches; batch++) {
		fill(packets, count, HEADERS);

		double start = bench_now();

		for (unsigned i = 0; i < count; i += BURST)
			CHECK(rte_gro_reassemble(packets + i, BURST, context) == 0);
		CHECK(rte_gro_timeout_flush(context, 0, RTE_GRO_TCP_IPV4, packets, flows) == flows);
		timed += bench_now() - start;
		check_and_free(packets, flows, TABLE_SEGMENTS);
	}
	bench_untimed = bench_now() - begin - timed;
	return (uint64_t)batches * count;
}

static void setup_hot(void) { read_frames(BATCH_BURSTS); }
static void setup_cold(void) { read_frames(COLD_BURSTS); }
static void setup_256(void) { setup_table(256); }
static void setup_4096(void) { setup_table(4096); }
static uint64_t run_1(void) { return run_bursts(1, 512, BATCH_BURSTS, 0); }
static uint64_t run_16(void) { return run_bursts(16, 512, BATCH_BURSTS, 0); }
static uint64_t run_cold(void) { return run_bursts(16, 1, COLD_BURSTS, 0); }
static uint64_t run_checksums(void) { return run_bursts(1, 128, BATCH_BURSTS, 1); }
static uint64_t run_256(void) { return run_table(256, 64); }
static uint64_t run_4096(void) { return run_table(4096, 1); }

int main(int argc, char **argv)
{
	static const struct row rows[] = {
		{"gro-1", setup_hot, run_1},
		{"gro-16", setup_hot, run_16},
		{"gro-16-cold", setup_cold, run_cold},
		{"gro-checksums", setup_hot, run_checksums},
		{"gro-table-256", setup_256, run_256},
		{"gro-table-4096", setup_4096, run_4096},
	};

	return bench_main(argc, argv, rows, RTE_DIM(rows));
}
