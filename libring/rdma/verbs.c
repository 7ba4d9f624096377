//go:build rdma && cgo && linux

#include "verbs.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

enum {
	// A packet that is not acknowledged is sent again after 4.096 us <<
	// ACK_TIMEOUT, or 67 ms, and the connection fails after RETRIES repeats.
	// The wait does not grow and the count has three bits, so a shorter one
	// would let a brief pause in the network break every connection.
	ACK_TIMEOUT = 14,
	// To Soft-RoCE, 7 would mean for ever.
	RETRIES = 6,
};

static int failure(void) { return errno ? -errno : -EIO; }

// A receive has no buffer: it only takes a write's immediate value.
int ring_post_receives(struct ring_queue *q, int count) {
	struct ibv_recv_wr chain[RING_POLL_BATCH], *bad;
	while (count > 0) {
		int n = count < RING_POLL_BATCH ? count : RING_POLL_BATCH;
		for (int i = 0; i < n; i++)
			chain[i] = (struct ibv_recv_wr){.next = i + 1 < n ? &chain[i + 1] : NULL};
		int err = ibv_post_recv(q->id->qp, chain, &bad);
		if (err)
			return err > 0 ? -err : failure();
		count -= n;
	}
	return 0;
}

int ring_create_pair(struct ring_queue *q, uint32_t sends, uint32_t receives, uint32_t max_inline) {
	struct ibv_qp_init_attr attr = {
		.send_cq = q->cq,
		.recv_cq = q->cq,
		.qp_type = IBV_QPT_RC,
		.cap = {.max_send_wr = sends, .max_recv_wr = receives, .max_send_sge = 1, .max_recv_sge = 1, .max_inline_data = max_inline},
	};
	q->max_inline = max_inline;
	return rdma_create_qp(q->id, q->domain, &attr) ? failure() : 0;
}

int ring_open(struct ring_queue *q, struct rdma_cm_id *id, uint32_t size, uint32_t sends, uint32_t receives) {
	q->id = id;
	q->size = size;
	void *memory = mmap(NULL, 2 * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	if (memory == MAP_FAILED)
		return failure();
	q->memory = memory;
	// After a fork, copy-on-write would part these pages from the device's.
	if (madvise(memory, 2 * size, MADV_DONTFORK) ||
	    !(q->domain = ibv_alloc_pd(id->verbs)) ||
	    !(q->ring = ibv_reg_mr(q->domain, q->memory, size, IBV_ACCESS_LOCAL_WRITE | IBV_ACCESS_REMOTE_WRITE)) ||
	    !(q->staging = ibv_reg_mr(q->domain, q->memory + size, size, 0)) ||
	    !(q->channel = ibv_create_comp_channel(id->verbs)) ||
	    !(q->cq = ibv_create_cq(id->verbs, sends + receives, NULL, q->channel, q->channel->fd % id->verbs->num_comp_vectors)))
		return failure();
	return 0;
}

int ring_ack_timeout(struct ring_queue *q) {
	struct ibv_qp_attr attr;
	struct ibv_qp_init_attr init;
	int err = ibv_query_qp(q->id->qp, &attr, IBV_QP_TIMEOUT, &init);
	return err ? -EIO : attr.timeout;
}

void ring_close(struct ring_queue *q) {
	if (q->id->qp)
		rdma_destroy_qp(q->id);
	if (q->cq)
		ibv_destroy_cq(q->cq);
	if (q->channel)
		ibv_destroy_comp_channel(q->channel);
	if (q->staging)
		ibv_dereg_mr(q->staging);
	if (q->ring)
		ibv_dereg_mr(q->ring);
	if (q->domain)
		ibv_dealloc_pd(q->domain);
	if (q->memory)
		munmap(q->memory, 2 * q->size);
}

int ring_post(struct ring_queue *q, int count) {
	struct ibv_send_wr chain[RING_CHAIN], *bad;
	struct ibv_sge pieces[RING_CHAIN];
	for (int i = 0; i < count; i++) {
		const struct ring_write *w = &q->writes[i];
		pieces[i] = (struct ibv_sge){.addr = (uintptr_t)q->staging->addr + w->offset, .length = w->length, .lkey = q->staging->lkey};
		chain[i] = (struct ibv_send_wr){
			.wr_id = w->number,
			.next = i + 1 < count ? &chain[i + 1] : NULL,
			.sg_list = &pieces[i],
			.num_sge = w->length > 0, // To some devices an empty piece means 2 GiB.
			.opcode = w->with_immediate ? IBV_WR_RDMA_WRITE_WITH_IMM : IBV_WR_RDMA_WRITE,
			.send_flags = (w->signalled ? IBV_SEND_SIGNALED : 0) | (w->length > 0 && w->length <= q->max_inline ? IBV_SEND_INLINE : 0),
			.imm_data = htonl(w->immediate),
			.wr.rdma = {.remote_addr = q->peer_address + w->offset, .rkey = q->peer_key},
		};
	}
	int err = ibv_post_send(q->id->qp, chain, &bad);
	return err >= 0 ? -err : failure();
}

static int64_t now_ns(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * INT64_C(1000000000) + t.tv_nsec;
}

int ring_poll(struct ring_queue *q, int64_t spin_ns, int arm) {
	struct ibv_wc found[RING_POLL_BATCH];
	int n = ibv_poll_cq(q->cq, RING_POLL_BATCH, found);
	if (n == 0 && spin_ns > 0)
		for (int64_t end = now_ns() + spin_ns; n == 0 && now_ns() < end;)
			n = ibv_poll_cq(q->cq, RING_POLL_BATCH, found);
	if (n == 0 && arm) {
		// Old events are cleared only here, so a busy queue makes no system call.
		struct ibv_cq *cq;
		void *context;
		while (ibv_get_cq_event(q->channel, &cq, &context) == 0)
			ibv_ack_cq_events(cq, 1);
		if (ibv_req_notify_cq(q->cq, 0))
			return -EIO;
		n = ibv_poll_cq(q->cq, RING_POLL_BATCH, found);
	}
	if (n < 0)
		return -EIO;

	int arrived = 0;
	for (int i = 0; i < n; i++) {
		const struct ibv_wc *wc = &found[i];
		struct ring_completion *c = &q->completions[i];
		*c = (struct ring_completion){RING_FAILED, wc->status, wc->byte_len, ntohl(wc->imm_data), wc->wr_id};
		if (wc->status != IBV_WC_SUCCESS)
			continue;
		if (wc->opcode == IBV_WC_RECV_RDMA_WITH_IMM) {
			c->kind = RING_ARRIVED;
			arrived++;
		} else if (wc->opcode == IBV_WC_RDMA_WRITE) {
			c->kind = RING_SENT;
		}
	}
	// This fails only on a broken queue pair, which a completion or the next
	// probe reports. What has arrived must be delivered all the same.
	(void)ring_post_receives(q, arrived);
	return n;
}

void ring_halt(struct ring_queue *q) {
	struct ibv_qp_attr attr = {.qp_state = IBV_QPS_ERR};
	ibv_modify_qp(q->id->qp, &attr, IBV_QP_STATE);
}

int ring_next_event(struct rdma_event_channel *channel, struct ring_event *event) {
	struct rdma_cm_event *e;
	if (rdma_get_cm_event(channel, &e))
		return failure();
	*event = (struct ring_event){.kind = e->event, .status = e->status, .id = e->id};
	size_t size = e->param.conn.private_data_len;
	if (e->param.conn.private_data)
		memcpy(event->data, e->param.conn.private_data, size < sizeof event->data ? size : sizeof event->data);
	rdma_ack_cm_event(e);
	if (event->kind == RDMA_CM_EVENT_DEVICE_REMOVAL) {
		// librdmacm keeps a device open until it next lists the devices, and
		// some drivers cannot finish a removal while anyone has it open.
		struct ibv_context **devices = rdma_get_devices(NULL);
		if (devices)
			rdma_free_devices(devices);
	}
	return 0;
}

int ring_locate(struct rdma_cm_id *id, const char *host, const char *port, int local, int timeout_ms) {
	struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM}, *found;
	if (getaddrinfo(host, port, &hints, &found))
		return -EINVAL;
	int err = local ? rdma_bind_addr(id, found->ai_addr) : rdma_resolve_addr(id, NULL, found->ai_addr, timeout_ms);
	err = err ? failure() : 0;
	freeaddrinfo(found);
	return err;
}

int ring_name(struct rdma_cm_id *id, int local, char *host, size_t size) {
	struct sockaddr *a = local ? rdma_get_local_addr(id) : rdma_get_peer_addr(id);
	if (getnameinfo(a, sizeof(struct sockaddr_storage), host, size, NULL, 0, NI_NUMERICHOST))
		host[0] = 0;
	return ntohs(local ? rdma_get_src_port(id) : rdma_get_dst_port(id));
}

int ring_handshake(struct rdma_cm_id *id, int accept, const void *data, uint8_t size) {
	// A kernel without this option keeps the route's own, longer timeout.
	uint8_t timeout = ACK_TIMEOUT;
	(void)rdma_set_option(id, RDMA_OPTION_ID, RDMA_OPTION_ID_ACK_TIMEOUT, &timeout, sizeof timeout);
	// With no responder resources, the peer cannot read this side's memory.
	// Flow control sends a message only when a receive is posted for it, so
	// "receiver not ready" is a fault, and one retry is enough.
	struct rdma_conn_param param = {.private_data = data, .private_data_len = size, .retry_count = RETRIES, .rnr_retry_count = 1};
	return (accept ? rdma_accept(id, &param) : rdma_connect(id, &param)) ? failure() : 0;
}
