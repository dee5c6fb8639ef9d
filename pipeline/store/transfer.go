package store

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// silenceTimeout ends a transfer that has stalled, so that it is retried. One that
// moves may take as long as it needs.
const silenceTimeout = 30 * time.Second

var errSilence = errors.New("the transfer has stalled")

// transfer is the context of one upload or download, which ends on silence.
type transfer struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	timer   *time.Timer
	timeout time.Duration
}

func newTransfer(ctx context.Context, timeout time.Duration) *transfer {
	t := &transfer{timeout: timeout}
	t.ctx, t.cancel = context.WithCancelCause(ctx)
	t.timer = time.AfterFunc(timeout, func() { t.cancel(fmt.Errorf("%w: no byte has moved for %v", errSilence, timeout)) })
	return t
}

// Read notes that so many bytes have moved. It is how the S3 client tells of an
// upload's progress.
func (t *transfer) Read(moved []byte) (int, error) {
	t.timer.Reset(t.timeout)
	return len(moved), nil
}

// explain replaces an error that comes of silence by one that says so.
func (t *transfer) explain(err error) error {
	if cause := context.Cause(t.ctx); err != nil && errors.Is(cause, errSilence) {
		return cause
	}
	return err
}

func (t *transfer) end() {
	t.timer.Stop()
	t.cancel(nil)
}

// download is the body of a transfer.
type download struct {
	body     io.ReadCloser
	transfer *transfer
}

func (d download) Read(p []byte) (int, error) {
	n, err := d.body.Read(p)
	_, _ = d.transfer.Read(p[:n])
	return n, d.transfer.explain(err)
}

func (d download) Close() error {
	defer d.transfer.end()
	return d.body.Close()
}
