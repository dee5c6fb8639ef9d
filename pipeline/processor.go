package pipeline

import (
	"context"
	"math"
)

// SizeLimits holds, by topic, the largest [Record.Size] that the broker
// accepts. A topic that is absent has no limit.
type SizeLimits map[string]int

func (l SizeLimits) of(topic string) int {
	if limit, ok := l[topic]; ok {
		return limit
	}
	return math.MaxInt
}

// A Processor answers one input record with the records to publish.
type Processor interface {
	// Process appends the answer to in to out and returns the longer slice.
	// Every record appended fits limits. The records may share memory with
	// in, which Process does not modify. [Run] uses the memory of both again,
	// so a Processor copies whatever bytes it keeps after the call.
	//
	// Bad input is no error: its answer is a dead letter and a report. An
	// error means that no answer can be given now (ctx ended, or the object
	// store is down), so the input must not be committed.
	//
	// Process is called from many goroutines at once.
	Process(ctx context.Context, in *Record, limits SizeLimits, out []Record) ([]Record, error)
}
