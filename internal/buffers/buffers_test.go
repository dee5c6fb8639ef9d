package buffers

import "testing"

const size = 64 << 10

func TestKeepsNothingUnlessAllowed(t *testing.T) {
	Put(make([]byte, size))
	revoke := Allow(1 << 20)
	if Take(size) != nil {
		t.Error("a buffer was kept before Allow")
	}
	Put(make([]byte, size))
	revoke()
	if Take(size) != nil {
		t.Error("a buffer was kept after revoke")
	}
}

func TestTakeFitsClosely(t *testing.T) {
	defer Allow(1 << 20)()
	b := make([]byte, size)
	Put(b[:1])
	if Take(size+1) != nil || Take(size/2) != nil {
		t.Error("took a buffer of the wrong size")
	}
	if got := Take(size - 100); len(got) != size-100 || &got[0] != &b[0] {
		t.Errorf("got %d bytes, or other memory", len(got))
	}
	if Take(size) != nil {
		t.Error("one buffer was taken twice")
	}
}

func TestOldestGoFirst(t *testing.T) {
	defer Allow(4 * size)()
	for range 10 {
		Put(make([]byte, size))
	}
	Put(make([]byte, 2*size))
	Put(make([]byte, 3*size)) // too large a part of what is allowed
	kept := 0
	for Take(size) != nil {
		kept++
	}
	if kept != 2 || Take(2*size) == nil || Take(3*size) != nil {
		t.Errorf("kept %d small buffers, want 2 and the one of twice the size", kept)
	}
}

func TestGetServesItsOwnSizeAgain(t *testing.T) {
	defer Allow(1 << 20)()
	for n := MinBytes; n < 8*size; n += n/7 + 1 {
		b := Get(n)
		Put(b)
		if again := Take(n); len(b) != n || again == nil || &again[0] != &b[0] {
			t.Fatalf("a buffer of %d bytes with capacity %d was not used again", n, cap(b))
		}
	}
}
