package advice

import (
	"slices"

	"github.com/invar-stream/invar/projector/internal/graph"
)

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

// connected is a quick, sufficient test that n > 1 states all reach each other by
// entries over floor. It reads each state's nearest few links, in and out.
func connected(n int, columns []float64, floor float64) bool {
	const few = 3
	links, room := make(graph.Links, n), make([]int32, 4*few*n)
	for j := range links {
		links[j] = room[4*few*j:][: 0 : 4*few]
	}
	for j := range n {
		for k, in, out := 1, 0, 0; k < n && min(in, out) < few; k++ {
			i := j + k
			if i >= n {
				i -= n
			}
			if out < few && columns[j*n+i] > floor {
				links.Add(j, i)
				out++
			}
			if in < few && columns[i*n+j] > floor {
				links.Add(i, j)
				in++
			}
		}
	}
	return n > 1 && slices.Max(links.Classes()) == 0
}
