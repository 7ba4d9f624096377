//go:build rdma && cgo && linux

// The calls that Go makes. Each does all that one step of the transport needs,
// because crossing from Go costs more than the verbs themselves. A result below
// zero is an errno, negated.

#include <netdb.h>
#include <rdma/rdma_cma.h>

enum { RING_POLL_BATCH = 64, RING_CHAIN = 2, RING_PRIVATE_DATA = 64 };

enum ring_kind { RING_ARRIVED, RING_SENT, RING_FAILED };

struct ring_completion {
	enum ring_kind kind;
	enum ibv_wc_status status;
	uint32_t length, immediate;
	uint64_t number;
};

struct ring_write {
	uint64_t number;
	uint32_t offset, length, immediate;
	uint8_t with_immediate, signalled;
};

struct ring_queue {
	struct rdma_cm_id *id;
	struct ibv_pd *domain;
	struct ibv_comp_channel *channel;
	struct ibv_cq *cq;
	// memory is the ring that the peer writes to, and then the staging buffer.
	char *memory;
	struct ibv_mr *ring, *staging;
	uint32_t size, max_inline;
	uint64_t peer_address;
	uint32_t peer_key;
	struct ring_write writes[RING_CHAIN];
	struct ring_completion completions[RING_POLL_BATCH];
};

struct ring_event {
	enum rdma_cm_event_type kind;
	int status;
	struct rdma_cm_id *id;
	uint8_t data[RING_PRIVATE_DATA];
};

// ring_open gives a zeroed queue its memory and its completion queue.
// ring_close must follow even if it fails.
int ring_open(struct ring_queue *q, struct rdma_cm_id *id, uint32_t size, uint32_t sends, uint32_t receives);
// ring_create_pair follows ring_open, and may be tried again if it fails.
int ring_create_pair(struct ring_queue *q, uint32_t sends, uint32_t receives, uint32_t max_inline);
int ring_post_receives(struct ring_queue *q, int count);
// ring_ack_timeout returns the exponent of the queue pair's retransmission timeout.
int ring_ack_timeout(struct ring_queue *q);
void ring_close(struct ring_queue *q);
// ring_post sends the first count of q->writes with one doorbell.
int ring_post(struct ring_queue *q, int count);
// ring_poll fills q->completions, returns their number, and replaces the
// receives that they used. It keeps trying for spin_ns. If it then has none and
// arm is set, the next completion will make the channel readable.
int ring_poll(struct ring_queue *q, int64_t spin_ns, int arm);
// ring_halt stops the queue pair without telling the peer.
void ring_halt(struct ring_queue *q);

int ring_next_event(struct rdma_event_channel *channel, struct ring_event *event);
// ring_locate binds id to a numeric address, or starts to resolve it as a peer's.
int ring_locate(struct rdma_cm_id *id, const char *host, const char *port, int local, int timeout_ms);
// ring_name writes the host of one end of id, and returns its port.
int ring_name(struct rdma_cm_id *id, int local, char *host, size_t size);
// ring_handshake asks for a connection or accepts one.
int ring_handshake(struct rdma_cm_id *id, int accept, const void *data, uint8_t size);
