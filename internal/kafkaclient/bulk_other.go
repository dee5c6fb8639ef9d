//go:build !linux

package kafkaclient

import "net"

var readFull, writeAll = readSteps, writeSteps

func queued(net.Conn) (in, out int64) { return 0, 0 }
