package kafkaclient

import (
	"slices"

	"github.com/invar-stream/invar/internal/buffers"
)

// response is the buffer of a fetch response, in which uncompressed records lie.
type response struct {
	buf    []byte
	unread int    // partitions whose part has not been decoded to its end
	users  []user // one for each partition with such records
}

// user says that a partition's records before next use a buffer.
type user struct {
	partition int32
	next      int64
}

func (res *response) use(partition int32, next int64) {
	if last := len(res.users) - 1; last >= 0 && res.users[last].partition == partition {
		res.users[last].next = next
	} else {
		res.users = append(res.users, user{partition, next})
	}
}

// decoded notes that one more partition's part of res has been decoded.
func (c *Consumer) decoded(res *response) {
	switch res.unread--; {
	case res.unread > 0:
	case len(res.users) == 0:
		buffers.Put(res.buf)
	case c.reclaiming && !c.rewound && cap(res.buf) >= buffers.MinBytes:
		c.inUse = append(c.inUse, res)
	}
}

// Reclaim takes back the memory of the records before done in each partition,
// for later responses. Once it has been called, it must be called regularly: until
// then, records are left to the collector.
func (c *Consumer) Reclaim(done func(partition int32) (next int64)) {
	c.reclaiming = true
	if c.rewound {
		// Offsets repeat, so they no longer say which records are meant.
		c.inUse = nil
	}
	pending := func(u user) bool { return done(u.partition) < u.next }
	var size int
	c.inUse = slices.DeleteFunc(c.inUse, func(res *response) bool {
		if slices.ContainsFunc(res.users, pending) {
			size += cap(res.buf)
			return false
		}
		buffers.Put(res.buf)
		return true
	})
	// Records that wait for long are copied or given back, so that this list alone
	// would keep their responses in memory. It leaves the oldest to the collector.
	for len(c.inUse) > 1 && size > 6*c.maxBytes {
		size -= cap(c.inUse[0].buf)
		c.inUse = slices.Delete(c.inUse, 0, 1)
	}
}
