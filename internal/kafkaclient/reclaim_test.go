package kafkaclient

import (
	"testing"

	"github.com/invar-stream/invar/internal/buffers"
)

func TestReclaim(t *testing.T) {
	const size = 77_777 // that no other test uses
	defer buffers.Allow(1 << 20)()
	for name, c := range map[string]struct {
		done          [2]int64
		rewound, want bool
	}{
		"all done":            {done: [2]int64{12, 6}, want: true},
		"one record in use":   {done: [2]int64{11, 6}},
		"another partition":   {done: [2]int64{12, 5}},
		"offsets that repeat": {done: [2]int64{12, 6}, rewound: true},
	} {
		consumer := new(Client).NewConsumer("t", 0)
		consumer.Add(0, 10, NoEnd)
		consumer.Add(1, 5, NoEnd)
		done := func(partition int32) int64 { return c.done[partition] }
		consumer.Reclaim(done)
		v := []byte("v")
		parts := map[int32]fetched{0: {RecordBatches: batchOf(10, v, v)}, 1: {RecordBatches: batchOf(5, v)}}
		err := consumer.accept(fetchReply{asked: []*partition{consumer.parts[0], consumer.parts[1]}, parts: parts, body: make([]byte, size)})
		for err == nil && len(consumer.unread) > 0 {
			if consumer.Reclaim(done); buffers.Take(size) != nil {
				t.Errorf("%s: the response was taken back before it was decoded", name)
			}
			err = consumer.decode(1)
		}
		consumer.rewound = c.rewound
		consumer.Reclaim(done)
		if got := buffers.Take(size) != nil; err != nil || got != c.want {
			t.Errorf("%s: taken back: %t, with error %v", name, got, err)
		}
	}
}

func TestWholeBatches(t *testing.T) {
	for _, c := range []struct{ most, batch, want int }{
		{4 << 20, 0, 4 << 20},
		{4 << 20, 5 << 20, 4 << 20},
		{4 << 20, 525_000, 7 * 527_050},
		{1, 100, 1},
	} {
		if got := wholeBatches(c.most, c.batch); got != c.want {
			t.Errorf("wholeBatches(%d, %d) = %d, want %d", c.most, c.batch, got, c.want)
		}
	}
}
