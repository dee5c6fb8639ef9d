package kafkaclient

import (
	"slices"

	"github.com/invar-stream/invar/internal/buffers"
)

// loan is the buffer of a fetch response, in which uncompressed records lie.
type loan struct {
	buf    []byte
	unread int     // partitions whose part has not been decoded to its end
	claims []claim // one for each partition with such records
}

// claim says that a partition's records before next use a buffer.
type claim struct {
	partition int32
	next      int64
}

func (l *loan) lend(partition int32, next int64) {
	if last := len(l.claims) - 1; last >= 0 && l.claims[last].partition == partition {
		l.claims[last].next = next
	} else {
		l.claims = append(l.claims, claim{partition, next})
	}
}

// settle notes that one more partition's part of l has been decoded.
func (c *Consumer) settle(l *loan) {
	switch l.unread--; {
	case l.unread > 0:
	case len(l.claims) == 0:
		buffers.Put(l.buf)
	case c.reclaiming && !c.rewound && cap(l.buf) >= buffers.MinBytes:
		c.loans = append(c.loans, l)
	}
}

// Reclaim takes back the memory of the records before done in each partition,
// for later responses. Once it has been called, it must be called regularly: until
// then, records are left to the collector.
func (c *Consumer) Reclaim(done func(partition int32) (next int64)) {
	c.reclaiming = true
	if c.rewound {
		// Offsets repeat, so they no longer say which records are meant.
		c.loans = nil
	}
	inUse := func(cl claim) bool { return done(cl.partition) < cl.next }
	for len(c.loans) > 0 && !slices.ContainsFunc(c.loans[0].claims, inUse) {
		buffers.Put(c.loans[0].buf)
		c.loans[0] = nil
		c.loans = c.loans[1:]
	}
}
