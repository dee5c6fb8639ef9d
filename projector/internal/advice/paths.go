package advice

import "github.com/invar-stream/invar/projector/internal/graph"

// maxFollowed caps the links that are followed in search of a lost path.
const maxFollowed = 1 << 26

// lostPath returns two states of which the first could reach the second in the input,
// and cannot in the answer. If kept, the answer's new links do not count. Any such path
// has a link that has vanished and has no detour.
func (s *survey) lostPath(kept bool) (from, to int, found bool) {
	links, cut := make(graph.Links, s.slots()), make(graph.Links, s.slots())
	for e := range s.all {
		switch was := e.Before > s.dust; {
		case e.State == e.Column:
		case was && e.After <= s.vanished*e.Before:
			cut.Add(s.slot(e.Column), s.slot(e.State))
		case e.Before > 0 && e.After > 0, e.After > s.noise && (!kept || e.Before != 0):
			links.Add(s.slot(e.Column), s.slot(e.State))
		}
	}
	class, seen, work := links.Classes(), make([]int, len(links)), 0
	for from, targets := range cut {
		mark := class[from] + 1 // the states of one class reach the same ones
		for _, to := range targets {
			if class[to] == class[from] || seen[to] == mark {
				continue
			}
			if class[to] < class[from] {
				if work > maxFollowed {
					continue
				}
				clear(seen)
				work += len(seen) + links.Reach(from, seen, mark)
			}
			if seen[to] != mark {
				return s.index(from), s.index(int(to)), true
			}
		}
	}
	return 0, 0, false
}

// connected reports whether n > 1 states all reach each other by entries over floor.
// If most entries are, it reads only a few rows and columns.
func connected(n int, columns []float64, floor float64) bool {
	states := make([]int32, n) // those reached come first
	for k := range states {
		states[k] = int32(k)
	}
	firstReachesAll := func(from, to int) bool {
		reached := 1
		for k := 0; k < reached && reached < n; k++ {
			links := columns[int(states[k])*from:]
			for m := reached; m < n; m++ {
				if links[int(states[m])*to] > floor {
					states[m], states[reached] = states[reached], states[m]
					reached++
				}
			}
		}
		return reached == n
	}
	return n > 1 && firstReachesAll(n, 1) && firstReachesAll(1, n)
}
