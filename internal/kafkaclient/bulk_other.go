//go:build !linux

package kafkaclient

import (
	"io"
	"net"
)

func readFull(socket net.Conn, p []byte) error {
	_, err := io.ReadFull(socket, p)
	return err
}

func writeAll(socket net.Conn, pieces net.Buffers) error {
	_, err := pieces.WriteTo(socket)
	return err
}
