// Package graph finds which states of a chain can reach each other.
package graph

// Links lists for each state the states that it leads to in one step.
type Links [][]int32

// Add links one state to another.
func (g Links) Add(from, to int) { g[from] = append(g[from], int32(to)) }

// Classes numbers the strongly connected components, by Tarjan's method, and returns
// each state's number. No link leads to a class with a higher one.
func (g Links) Classes() []int {
	class, found, low, next := make([]int, len(g)), make([]int, len(g)), make([]int, len(g)), make([]int, len(g))
	var path, open []int
	visited, classes := 0, 0
	enter := func(v int) {
		visited++
		found[v], low[v], class[v] = visited, visited, -1
		path, open = append(path, v), append(open, v)
	}
	for root := range g {
		if found[root] == 0 {
			enter(root)
		}
		for len(path) > 0 {
			v := path[len(path)-1]
			if next[v] < len(g[v]) {
				w := int(g[v][next[v]])
				if found[w] == 0 {
					enter(w)
					continue // and meet this link again on the way back
				}
				if next[v]++; class[w] < 0 {
					low[v] = min(low[v], low[w])
				}
				continue
			}
			if path = path[:len(path)-1]; low[v] == found[v] {
				for class[v] < 0 {
					class[open[len(open)-1]], open = classes, open[:len(open)-1]
				}
				classes++
			}
		}
	}
	return class
}

// Reach sets seen[v] to mark for each state v that can be reached from start, and
// returns the number of links that it followed.
func (g Links) Reach(start int, seen []int, mark int) (work int) {
	seen[start] = mark
	for todo := []int32{int32(start)}; len(todo) > 0; {
		links := g[todo[len(todo)-1]]
		todo, work = todo[:len(todo)-1], work+len(links)
		for _, w := range links {
			if seen[w] != mark {
				seen[w], todo = mark, append(todo, w)
			}
		}
	}
	return work
}
