package transporttest

import (
	"context"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/invar-stream/invar/pipeline"
)

// testReuse passes many budgets of records that lie in their fetch responses, and
// keeps some waiting while later responses arrive.
func testReuse(f *fixture) {
	const n = 600
	plain := f.newClient(kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerBatchMaxBytes(20_000))
	f.produce(plain, padded(6000, numbered(0, n))...)
	f.start(func(_ context.Context, r *pipeline.Record) error {
		if r.Offset%40 == 7 {
			time.Sleep(20 * time.Millisecond)
		}
		return nil
	}, pipeline.RunOptions{MaxBytes: 1 << 20, Workers: 4})
	f.catchUp()
	f.expect(once, sequence(0, n))
}
