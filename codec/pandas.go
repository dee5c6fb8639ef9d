package codec

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// keyPandas is the schema metadata in which pandas describes a DataFrame.
const keyPandas = "pandas"

// pandasIndex is the index of a DataFrame: some columns, or a range of integers.
type pandasIndex struct {
	columns []int
	span    *pandasRange
}

type pandasRange struct {
	Kind              string
	Start, Stop, Step int64
}

// indexOf returns the index that a schema records. pyarrow keeps the metadata
// when columns or rows are dropped, so whatever does not fit is ignored.
func indexOf(s *ipc.Schema) (index pandasIndex) {
	var meta struct {
		Index []json.RawMessage `json:"index_columns"`
	}
	if i := findPandas(s.Metadata); i >= 0 {
		_ = json.Unmarshal([]byte(s.Metadata[i].Value), &meta) // if it is damaged, there is no index
	}
	named := map[string]bool{}
	for _, level := range meta.Index {
		var name string
		var span pandasRange
		if json.Unmarshal(level, &name) == nil {
			named[name] = true
		} else if json.Unmarshal(level, &span) == nil && span.Kind == "range" {
			index.span = &span
		}
	}
	for i, f := range s.Fields {
		if (named[f.Name] || strings.HasPrefix(f.Name, "__index_level_")) && len(f.Children) == 0 {
			index.columns = append(index.columns, i)
		}
	}
	return index
}

// covers reports whether the range has exactly n values.
func (r *pandasRange) covers(n int) bool {
	if r == nil || r.Step == 0 {
		return false
	}
	length := (r.Stop - r.Start) / r.Step
	if (r.Stop-r.Start)%r.Step != 0 {
		length++
	}
	return length == int64(n)
}

func findPandas(metadata []ipc.Pair) int {
	return slices.IndexFunc(metadata, func(p ipc.Pair) bool { return p.Key == keyPandas })
}

// editPandas returns metadata with its pandas entry changed by edit, which
// reports whether it changed anything. An entry that is not JSON is left alone.
func editPandas(metadata []ipc.Pair, edit func(map[string]json.RawMessage) bool) []ipc.Pair {
	i := findPandas(metadata)
	var entry map[string]json.RawMessage
	if i < 0 || json.Unmarshal([]byte(metadata[i].Value), &entry) != nil || entry == nil || !edit(entry) {
		return metadata
	}
	text, _ := json.Marshal(entry) // it was JSON a moment ago
	metadata = slices.Clone(metadata)
	metadata[i].Value = string(text)
	return metadata
}

// forgetInPandas removes what pandas recorded about the named columns, whose
// types have changed: to_pandas would try to restore the old ones, and fail.
func forgetInPandas(metadata []ipc.Pair, names []string) []ipc.Pair {
	return editPandas(metadata, func(entry map[string]json.RawMessage) bool {
		var all []json.RawMessage
		if json.Unmarshal(entry["columns"], &all) != nil {
			return false
		}
		n := len(all)
		kept := slices.DeleteFunc(all, func(text json.RawMessage) bool {
			var column struct {
				Name string `json:"field_name"`
			}
			return json.Unmarshal(text, &column) == nil && slices.Contains(names, column.Name)
		})
		entry["columns"], _ = json.Marshal(kept)
		if slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(roleNames[:], name) }) {
			// A column has been renamed, so the names may no longer be numbers or tuples.
			entry["column_indexes"] = json.RawMessage("[]")
		}
		return len(kept) < n
	})
}

// forgetFrame removes all that pandas recorded about the rows and columns, and
// keeps the rest, such as the frame's attrs.
func forgetFrame(metadata []ipc.Pair) []ipc.Pair {
	return editPandas(metadata, func(entry map[string]json.RawMessage) bool {
		for _, key := range []string{"index_columns", "column_indexes", "columns"} {
			entry[key] = json.RawMessage("[]")
		}
		return true
	})
}
