// Package crc32c computes the checksum of Kafka's record batches.
//
// hash/crc32 reads a buffer as three interleaved runs, which the processor does not
// prefetch: outside the cache it reaches half the speed of a copy. Where the
// processor allows, this package reads a long buffer from front to back instead.
package crc32c

import "hash/crc32"

var table = crc32.MakeTable(crc32.Castagnoli)

// Update returns the checksum of the bytes whose checksum is crc, followed by p.
func Update(crc uint32, p []byte) uint32 {
	crc, p = updateLong(crc, p)
	return crc32.Update(crc, table, p)
}
