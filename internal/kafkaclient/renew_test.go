package kafkaclient

import (
	"context"
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

// numberedSession connects to a broker that takes a second to answer each
// request of one byte, with that byte and the session's number.
func numberedSession(number byte) net.Conn {
	client, broker := net.Pipe()
	requests := make(chan byte, 8)
	go func() {
		defer close(requests)
		for request := make([]byte, 5); ; requests <- request[4] {
			if _, err := io.ReadFull(broker, request); err != nil {
				return
			}
		}
	}()
	go func() {
		for b := range requests {
			time.Sleep(time.Second)
			_, _ = broker.Write([]byte{0, 0, 0, 2, b, number})
		}
	}()
	return client
}

func TestRenewalWaitsForTheRequestAndItsResponse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRenewingConn(numberedSession(1), time.Now().Add(time.Minute), func(context.Context) (net.Conn, time.Time, error) {
			return numberedSession(2), time.Now().Add(time.Minute), nil
		})
		defer c.Close()
		write := func(p ...byte) {
			if _, err := c.Write(p); err != nil {
				t.Error(err)
			}
		}
		write(0, 0)
		time.Sleep(2 * time.Minute)
		write(0, 1, 'a')
		written := make(chan struct{})
		go func() { write(0, 0, 0, 1, 'b'); close(written) }()
		for _, want := range []string{"a\x01", "b\x02"} {
			response := make([]byte, 6)
			if _, err := io.ReadFull(c, response); err != nil || string(response[4:]) != want {
				t.Fatalf("read %q, %v; want %q", response[4:], err, want)
			}
			<-written
		}
	})
}

func TestCloseEndsAWaitForRenewal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRenewingConn(numberedSession(1), time.Now().Add(time.Minute), nil)
		request := []byte{0, 0, 0, 1, 'a'}
		_, _ = c.Write(request) // its response is never read
		time.Sleep(2 * time.Minute)
		time.AfterFunc(time.Second, func() { _ = c.Close() })
		if _, err := c.Write(request); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("got %v", err)
		}
	})
}
