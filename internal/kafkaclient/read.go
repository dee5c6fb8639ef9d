package kafkaclient

import (
	"context"
	"io"
	"time"
)

// ReadOptions says which part of a topic to read.
type ReadOptions struct {
	// From holds each partition's first offset, as from [Client.Offsets]. A
	// partition that is absent is read from its start.
	From map[int32]int64

	// Follow waits for new records and new partitions until ctx ends.
	// Otherwise Read stops at the end that it found when it began.
	Follow bool
}

// Read calls fn for each committed record of topic, in order within a partition,
// and stops at fn's first error. It joins no group. fn may keep the record.
func (c *Client) Read(ctx context.Context, topic string, o ReadOptions, fn func(*Record) error) error {
	ends, err := c.Offsets(ctx, topic, End)
	if err != nil {
		return err
	}
	patience := CommandPatience
	if o.Follow {
		patience = 0
	}
	consumer := c.NewConsumer(topic, patience)
	defer consumer.Close()

	var added int32
	grow := func(partitions int) {
		for ; int(added) < partitions; added++ {
			from, ok := o.From[added]
			if !ok {
				from = Start
			}
			end := NoEnd
			if !o.Follow {
				end = ends[added]
			}
			consumer.Add(added, from, end)
		}
	}
	grow(len(ends))
	looked := time.Now()
	return consumer.Each(ctx, fn, func() {
		if o.Follow && time.Since(looked) > 2*time.Second {
			// The consumer reports an outage; here it only delays the news.
			partitions, _ := c.Partitions(ctx, topic)
			grow(partitions)
			looked = time.Now()
		}
	})
}

// Each calls fn for each record, and fetched after each Fetch, until the end of
// every partition or fn's first error. fn may keep the record.
func (c *Consumer) Each(ctx context.Context, fn func(*Record) error, fetched func()) error {
	for {
		records, err := c.Fetch(ctx, 1<<20)
		for _, r := range records {
			if err := fn(&r); err != nil {
				return err
			}
		}
		fetched()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			return nil
		}
		if err != nil {
			return err
		}
	}
}
