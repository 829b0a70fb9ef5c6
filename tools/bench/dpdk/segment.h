/* A TCP segment on IPv4 and Ethernet, for rows that need one as input. */
#pragma once

#include "bench.h"

#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_tcp.h>

#define TCP_HEADERS (RTE_ETHER_HDR_LEN + sizeof(struct rte_ipv4_hdr) + sizeof(struct rte_tcp_hdr))

/* Its TCP checksum is left for a NIC. */
static inline struct rte_mbuf *bench_segment(struct rte_mempool *pool, uint16_t port, uint16_t payload)
{
	struct rte_mbuf *m = rte_pktmbuf_alloc(pool);
	char *bytes = m == NULL ? NULL : rte_pktmbuf_append(m, TCP_HEADERS + payload);

	CHECK(bytes != NULL);

	struct rte_ipv4_hdr ip = {
		.version_ihl = RTE_IPV4_VHL_DEF,
		.total_length = rte_cpu_to_be_16(m->pkt_len - RTE_ETHER_HDR_LEN),
		.time_to_live = 64,
		.next_proto_id = IPPROTO_TCP,
		.src_addr = RTE_BE32(RTE_IPV4(10, 0, 0, 1)),
		.dst_addr = RTE_BE32(RTE_IPV4(10, 0, 0, 2)),
	};
	const struct rte_ether_hdr ethernet = {.ether_type = RTE_BE16(RTE_ETHER_TYPE_IPV4)};
	const struct rte_tcp_hdr tcp = {
		.src_port = rte_cpu_to_be_16(port),
		.dst_port = RTE_BE16(5001),
		.data_off = sizeof(tcp) / 4 << 4,
		.tcp_flags = RTE_TCP_ACK_FLAG,
		.cksum = rte_ipv4_phdr_cksum(&ip, 0),
	};

	ip.hdr_checksum = rte_ipv4_cksum(&ip);
	memcpy(bytes, &ethernet, sizeof(ethernet));
	memcpy(bytes + sizeof(ethernet), &ip, sizeof(ip));
	memcpy(bytes + sizeof(ethernet) + sizeof(ip), &tcp, sizeof(tcp));
	for (unsigned i = 0; i < payload; i++)
		bytes[TCP_HEADERS + i] = (i + 1) * 0x9e3779b1u >> 24;
	m->l2_len = sizeof(ethernet);
	m->l3_len = sizeof(ip);
	m->l4_len = sizeof(tcp);
	return m;
}
