package kafkaclient

import (
	"context"
	"slices"
)

// pausedWaitMs replaces fetchWaitMs while a partition is paused, as it is asked
// for again only when the request in flight has been answered.
const pausedWaitMs = 25

// Pause leaves a partition out of Fetch until [Consumer.Resume].
func (c *Consumer) Pause(id int32) {
	p := c.byID[id]
	p.paused.Store(true)
	if i := slices.Index(c.unread, p); i >= 0 {
		c.unread = slices.Delete(c.unread, i, i+1)
		p.log.reset()
		c.decoded(p.response)
		p.busy, p.response = false, nil
	}
	p.unwanted = p.busy
}

// PauseAt is [Consumer.Pause], and goes back to an earlier offset. It does neither,
// and reports false, if offsets have repeated, which makes that one ambiguous.
func (c *Consumer) PauseAt(id int32, next int64) bool {
	if c.rewound {
		return false
	}
	c.Pause(id)
	c.byID[id].log.next = next
	return true
}

// Resume ends a pause. Unlike the other methods, it is for any goroutine.
func (c *Consumer) Resume(id int32) { c.byID[id].paused.Store(false) }

// ExtentsNow is [Client.Extents] for some partitions. It tries once, and an error
// says why a partition is left out.
func (c *Client) ExtentsNow(ctx context.Context, topic string, partitions []int32) (map[int32]Extent, error) {
	l, err := c.layoutOf(ctx, topic)
	if err != nil {
		return nil, err
	}
	listed, err := c.list(ctx, l, topic, partitions, oldest, written, stable)
	extents := map[int32]Extent{}
	for p, found := range listed {
		extents[p] = extentOf(found)
	}
	return extents, err
}
