package pipeline

import (
	"context"
	"errors"
	"fmt"
)

// A Transport carries records between a broker and [Run]. It owns positions,
// retries and the delivery guarantee; Run owns order, concurrency and memory.
//
// A transport waits out the faults that can pass. Any error that it returns,
// other than those that the methods name, ends Run.
type Transport interface {
	// Join waits for a share of the input and returns a session that starts
	// after the last input committed. The previous session has been closed.
	// A bounded transport returns [io.EOF] once no work is left.
	//
	// ctx bounds the wait, not the session.
	Join(ctx context.Context) (Session, error)

	// Close gives up the share and frees all resources.
	Close() error
}

// A Session is one unbroken hold on a share of the input. What is fetched in a
// session is acknowledged in that session, or else delivered again in a later
// one, here or in another process.
//
// For each input, Run calls Publish until all its outputs have been accepted,
// and only then Ack. One goroutine calls Fetch while another calls Publish and
// Ack. Limits and Revoked may be called from any goroutine. Close comes last,
// when no Fetch, Publish or Ack is running.
type Session interface {
	// Fetch waits for input and returns it, in offset order within each
	// partition. It stops adding records once their Size totals maxBytes, and
	// keeps about as much again in buffers of its own. It never returns
	// records of aborted transactions, nor transaction markers.
	//
	// The slice is valid until the next Fetch, and the bytes of a record
	// until it is acknowledged. A bounded session returns [io.EOF] after its
	// last record, and goes on serving the other methods.
	Fetch(ctx context.Context, maxBytes int) ([]Record, error)

	// Limits returns the present size limits. It is called for every input,
	// so it must be cheap, and a map once returned is never modified.
	Limits() SizeLimits

	// Publish returns nil once all in-sync replicas hold every record.
	// Records with the same topic and key are stored in the order given. It
	// neither modifies nor retains them. A transactional session may instead
	// hold their bytes, and store them in the next Ack.
	//
	// If the broker refuses a record for its size, Publish lowers Limits
	// below that size and returns a [*TooLargeError]. A refusal that spoils a
	// transaction lowers Limits too, and loses the session.
	Publish(ctx context.Context, records []Record) error

	// Ack states that every input before these positions has been answered
	// in full, and that everything published so far answers such an input.
	// The session may commit now or soon after; a transactional one commits
	// positions and outputs together. It does not retain the slice.
	Ack(ctx context.Context, next []Position) error

	// Revoked is closed when the share must be handed back. Run then starts
	// no more work, and has a few seconds to publish, acknowledge and Close.
	Revoked() <-chan struct{}

	// Close commits what has been acknowledged and ends the session. A
	// transactional session drops what was published after the last Ack.
	Close(ctx context.Context) error
}

// A Pauser is a [Session] that can leave a partition out of Fetch for a time.
// [Run] pauses a partition that waits for a slow or failing record, so that the
// records behind it do not take the memory that the other partitions need.
//
// Neither method may block. A session that wraps another should pass both on.
type Pauser interface {
	// Pause stops the delivery of next's partition, and takes back the records
	// from next on, which Run then forgets. It reports false if it does neither.
	// It is called between two calls of Fetch, perhaps for a paused partition.
	//
	// While a partition is paused short of its end, Fetch does not return [io.EOF].
	Pause(next Position) bool

	// Resume has Fetch deliver a paused partition again, from the position last
	// given to Pause. It may be called while Fetch is waiting.
	Resume(topic string, partition int32)
}

// Position is the offset of the next record to read from a partition.
type Position struct {
	Topic     string
	Partition int32
	Offset    int64
}

// ErrSessionLost is returned, perhaps wrapped, by a [Session] that can commit
// nothing more: it was fenced, say, or its transaction aborted. [Run] drops the
// work in hand, closes the session and joins again.
var ErrSessionLost = errors.New("the session was lost")

// TooLargeError is returned by [Session.Publish] when the broker refused a
// record for its size.
type TooLargeError struct {
	Topic string // where a record was refused
	Size  int    // its [Record.Size]

	// Unsent holds the indexes, ascending, of all records that were not
	// stored: those refused, and those that had to wait behind them.
	Unsent []int
}

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("topic %q refused a record of about %d bytes as too large: raise the topic's max.message.bytes", e.Topic, e.Size)
}
