//go:build !linux

package heap

// Expect does nothing here; on Linux it asks for huge pages.
func Expect(int64) {}
