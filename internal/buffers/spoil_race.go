//go:build race

package buffers

// spoil overwrites a buffer that was given up, so that under the race detector
// every test notices one that is still in use.
func spoil(b []byte) {
	for filled := copy(b, "spoilt"); filled < len(b); {
		filled += copy(b[filled:], b[:filled])
	}
}
