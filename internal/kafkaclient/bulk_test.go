package kafkaclient

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

var moved = new(atomic.Int64)

func socketPair(t *testing.T) (near, far net.Conn) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if near, err = net.Dial("tcp", listener.Addr().String()); err != nil {
		t.Fatal(err)
	}
	if far, err = listener.Accept(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	_ = near.SetDeadline(time.Now().Add(time.Minute))
	return near, far
}

// A long read that waits for its tail is followed by a short one, which a wake-up
// mark left behind would hold up.
func TestBulkTransfer(t *testing.T) {
	near, far := socketPair(t)
	sent := make([]byte, 12<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	n := len(sent)
	go func() {
		many := append(net.Buffers{nil, sent[:3<<20], {}}, slices.Collect(slices.Chunk(sent[3<<20:n-70_000], 9001))...)
		for _, pieces := range []net.Buffers{many, {sent[n-70_000 : n-11]}, {sent[n-11 : n-1]}, {sent[n-1:]}} {
			if err := writeAll(far, pieces, moved); err != nil {
				t.Error(err)
			}
			time.Sleep(20 * time.Millisecond)
		}
	}()
	got := make([]byte, n)
	if err := errors.Join(readFull(near, got[:n-1], moved), readFull(near, got[n-1:], moved)); err != nil || !bytes.Equal(got, sent) {
		t.Fatalf("other bytes arrived, or the error %v", err)
	}
}

func TestBulkFailures(t *testing.T) {
	near, far := socketPair(t)
	_ = far.SetDeadline(time.Now().Add(10 * time.Millisecond))
	if err := readFull(far, make([]byte, 1<<20), moved); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("reading from a silent peer gave %v", err)
	}
	_ = far.Close()
	if err := readFull(near, make([]byte, 1<<20), moved); !hungUp(err) {
		t.Errorf("reading from a closed peer gave %v", err)
	}
	if err := writeAll(near, net.Buffers{make([]byte, 32<<20)}, moved); !hungUp(err) {
		t.Errorf("writing to a closed peer gave %v", err)
	}
}
