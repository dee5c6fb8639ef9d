package tally

import "slices"

// recent remembers about the last million hashes, in 8 MiB. Each set of eight
// forgets its oldest, which within 100,000 hashes happens to about one in a million.
type recent [1 << 17][8]uint64

// add reports whether hash is new.
func (r *recent) add(hash uint64) bool {
	set := r[hash>>32%uint64(len(r))][:]
	hash |= 1 // zero marks a free place
	if slices.Contains(set, hash) {
		return false
	}
	copy(set[1:], set)
	set[0] = hash
	return true
}
