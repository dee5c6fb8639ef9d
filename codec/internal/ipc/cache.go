package ipc

import "bytes"

// The bounds of one Reader's cache.
const (
	maxCachedSchemas = 256
	maxCachedBytes   = 1 << 20
)

// schemaCache maps the bytes of a schema message to what was read from them. A
// fleet repeats a few schemas, while batch metadata changes with the length of
// every string, so only schemas are cached.
type schemaCache struct {
	entries map[string]*cacheEntry
	last    *cacheEntry // comparing is quicker than hashing
	cost    int
}

type cacheEntry struct {
	key    []byte
	schema *Schema
	cost   int
}

func (c *schemaCache) get(key []byte) *Schema {
	if c.last == nil || !bytes.Equal(c.last.key, key) {
		c.last = c.entries[string(key)]
	}
	if c.last == nil {
		return nil
	}
	return c.last.schema
}

// put adds a schema that takes cost bytes, evicting arbitrary others to make room.
func (c *schemaCache) put(key []byte, s *Schema, cost int) {
	cost += 3 * len(key) // two copies here, and one in the caller's Derived
	if cost > maxCachedBytes/2 {
		return
	}
	for k, e := range c.entries {
		if len(c.entries) < maxCachedSchemas && c.cost+cost <= maxCachedBytes {
			break
		}
		c.cost -= e.cost
		delete(c.entries, k)
	}
	if c.entries == nil {
		c.entries = map[string]*cacheEntry{}
	}
	c.last = &cacheEntry{key: bytes.Clone(key), schema: s, cost: cost}
	c.entries[string(key)] = c.last
	c.cost += cost
}

// maxKept is the most elements that a scratch slice keeps between streams.
const maxKept = 1 << 12

// recycle empties s for reuse, letting go of all that it points to.
func recycle[T any](s []T) []T {
	if cap(s) > maxKept {
		return nil
	}
	clear(s)
	return s[:0]
}

// Take returns n elements from the spare capacity of arena, which doubles up to
// most. Those taken earlier stay where they are when it grows.
func Take[T any](arena *[]T, n, most int) []T {
	if cap(*arena)-len(*arena) < n {
		*arena = make([]T, 0, max(n, 16, min(2*cap(*arena), most)))
	}
	start := len(*arena)
	*arena = (*arena)[:start+n]
	return (*arena)[start : start+n : start+n]
}
