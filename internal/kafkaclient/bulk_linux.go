package kafkaclient

import (
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Go takes a system call that lasts 20 µs for one that blocks, and hands its
// processor to another thread. Copying a large record takes that long, and the
// handing over is dear (docs/architecture.md has the figure). The sockets never
// block, so the calls here are made without telling the scheduler. Waiting,
// deadlines and closing are still those of package net.

const (
	// callBytes bounds one call, during which the collector cannot stop the thread.
	callBytes = 1 << 20

	// callPieces is well within IOV_MAX.
	callPieces = 128

	// wakeBytes of a long response must have arrived before its reader is woken.
	wakeBytes = 512 << 10
)

// rawConn returns nil for a socket with a layer above it, such as TLS.
func rawConn(socket net.Conn) syscall.RawConn {
	if tcp, ok := socket.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			return raw
		}
	}
	return nil
}

// readFull is a faster readSteps. After an error the socket must be closed.
func readFull(socket net.Conn, p []byte, moved *atomic.Int64) error {
	raw := rawConn(socket)
	if raw == nil {
		return readSteps(socket, p, moved)
	}
	var failure error
	pieces, mark := net.Buffers{p}, 1
	err := raw.Read(func(fd uintptr) (done bool) {
		if pieces, failure = move(fd, syscall.SYS_READV, pieces, moved); failure != nil {
			return true
		}
		// The mark is never above what is still to come, or the wait would not end.
		left, want := length(pieces), 1
		if left > wakeBytes/8 || (left > 0 && mark > 1) {
			want = min(left, wakeBytes)
		}
		if want != mark {
			if err := syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVLOWAT, want); err == nil {
				mark = want
			} else if want < mark { // not raising it only costs time
				failure = err
			}
		}
		return left == 0 || failure != nil
	})
	return socketError(socket, "read", err, failure)
}

// writeAll is a faster writeSteps.
func writeAll(socket net.Conn, pieces net.Buffers, moved *atomic.Int64) error {
	raw := rawConn(socket)
	if raw == nil {
		return writeSteps(socket, pieces, moved)
	}
	var failure error
	err := raw.Write(func(fd uintptr) (done bool) {
		pieces, failure = move(fd, syscall.SYS_WRITEV, pieces, moved)
		return length(pieces) == 0 || failure != nil
	})
	return socketError(socket, "write", err, failure)
}

// move reads or writes pieces until the socket would block, and returns the rest.
func move(fd, call uintptr, pieces net.Buffers, moved *atomic.Int64) (net.Buffers, error) {
	for {
		var vectors [callPieces]syscall.Iovec
		count, room := 0, callBytes
		for i := 0; i < len(pieces) && count < callPieces && room > 0; i++ {
			if n := min(len(pieces[i]), room); n > 0 {
				vectors[count].Base = &pieces[i][0]
				vectors[count].SetLen(n)
				count, room = count+1, room-n
			}
		}
		if count == 0 {
			return nil, nil
		}
		switch n, _, errno := syscall.RawSyscall(call, fd, uintptr(unsafe.Pointer(&vectors)), uintptr(count)); {
		case errno == syscall.EAGAIN:
			return pieces, nil
		case errno == syscall.EINTR:
		case errno != 0:
			return pieces, errno
		case n == 0:
			return pieces, io.ErrUnexpectedEOF
		default:
			pieces = after(pieces, int(n))
			moved.Add(int64(n))
		}
	}
}

// queued returns the bytes that the system has received and not handed over, and
// those that it has taken and not seen acknowledged. On a slow link they can be
// all that changes for many seconds.
func queued(socket net.Conn) (in, out int64) {
	if raw := rawConn(socket); raw != nil {
		_ = raw.Control(func(fd uintptr) {
			i, _ := unix.IoctlGetUint32(int(fd), unix.SIOCINQ)
			o, _ := unix.IoctlGetUint32(int(fd), unix.SIOCOUTQ)
			in, out = int64(i), int64(o)
		})
	}
	return in, out
}

// socketError words the failure of a wait or of a call as package net would.
func socketError(socket net.Conn, op string, wait, call error) error {
	if e, ok := wait.(*net.OpError); ok { //nolint:errorlint // as RawConn returns it
		e.Op = op
	}
	if wait != nil || call == nil {
		return wait
	}
	return &net.OpError{Op: op, Net: "tcp", Source: socket.LocalAddr(), Addr: socket.RemoteAddr(), Err: call}
}
