package kafkaclient

import "context"

// Extent says which offsets a partition holds: Start ≤ End ≤ Written.
type Extent struct {
	Start   int64 // the oldest record kept
	End     int64 // where a read-committed reader has to wait
	Written int64 // past the last record; past End if a transaction is open
}

// Extents returns the extent of each partition of topic.
func (c *Client) Extents(ctx context.Context, topic string) ([]Extent, error) {
	if err := c.Check(ctx, topic); err != nil {
		return nil, err
	}
	return persist(ctx, c, "listing offsets", func() ([]Extent, error) {
		l, err := c.layout(ctx, topic)
		if err != nil {
			return nil, err
		}
		extents := make([]Extent, len(l.leaders[topic]))
		for p := range int32(len(extents)) {
			e := &extents[p]
			// In this order, a record that arrives meanwhile does not pass
			// for an open transaction.
			if e.Start, err = c.offset(ctx, l, topic, p, Start, readUncommitted); err != nil {
				return nil, err
			}
			if e.Written, err = c.offset(ctx, l, topic, p, End, readUncommitted); err != nil {
				return nil, err
			}
			if e.End, err = c.offset(ctx, l, topic, p, End, readCommitted); err != nil {
				return nil, err
			}
			e.End = max(e.End, e.Start)
			e.Written = max(e.Written, e.End)
		}
		return extents, l.errs[topic]
	})
}

// persist calls try until it succeeds, or a command's patience is over.
func persist[T any](ctx context.Context, c *Client, activity string, try func() (T, error)) (T, error) {
	outage := Outage{Log: c.log, Activity: activity, Patience: commandPatience}
	for {
		v, err := try()
		if err == nil {
			return v, nil
		}
		if err := outage.Wait(ctx, err); err != nil {
			return v, err
		}
	}
}
