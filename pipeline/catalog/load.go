package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector"
)

// maxFaults is how many faults one error lists.
const maxFaults = 50

var (
	entryName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,99}$`)
	yamlFault = regexp.MustCompile(`^yaml: line (\d+): `)
)

// loader reads one version of a catalogue, and collects its faults.
type loader struct {
	path    string
	options file.Options
	read    stamps
	faults  []error
	entry   string // the one being read
	values  int64  // read so far; aliases let a small file stand for very many
}

func (l *loader) failf(at *yaml.Node, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if l.entry != "" {
		text = l.entry + ": " + text
	}
	l.faults = append(l.faults, fmt.Errorf("%s:%d: %s", l.path, at.Line, text))
}

func (l *loader) load() (map[string]*Entry, error) {
	root, err := l.parse()
	if err != nil {
		return nil, err
	}
	top := l.fields(root, "version", "entries")
	if v := top["version"]; v != nil && v.Value != "1" {
		l.failf(v, "the version is %q, and this invar reads version 1", v.Value)
	}
	entries := map[string]*Entry{}
	if top["entries"] == nil {
		l.failf(root, `"entries" is missing; it maps each name to its spec and inputs`)
	}
	for _, p := range l.pairs(top["entries"]) {
		name := strings.ToLower(p.key.Value)
		switch {
		case !entryName.MatchString(name):
			l.failf(p.key, "the name %q must be up to 100 letters, digits, '.', '_' and '-', and start with a letter or digit", p.key.Value)
		case projector.Reserved(name):
			l.failf(p.key, "%q is the name of a kind; choose another", name)
		case entries[name] != nil:
			l.failf(p.key, "%q stands twice, since letter case does not matter; rename one", name)
		default:
			l.entry = name
			entries[name] = l.readEntry(p.key, p.value)
			l.entry = ""
		}
	}
	if more := len(l.faults) - maxFaults; more > 0 {
		l.faults = append(l.faults[:maxFaults], fmt.Errorf("and %d more", more))
	}
	return entries, errors.Join(l.faults...)
}

// parse returns the file's one document.
func (l *loader) parse() (*yaml.Node, error) {
	l.read.note(l.path)
	data, err := os.ReadFile(l.path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the catalogue: %w", err)
	}
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(data)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, fmt.Errorf(`%s:1: the catalogue is empty; write "entries: {}" for one without entries`, l.path)
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil && yamlFault.MatchString(err.Error()):
			return nil, fmt.Errorf("%s:%s%s", l.path, yamlFault.ReplaceAllString(err.Error(), "$1: not valid YAML: "), invisible(data))
		case err != nil && !utf8.Valid(data):
			bad := slices.IndexFunc(bytes.Split(data, []byte("\n")), func(line []byte) bool { return !utf8.Valid(line) })
			return nil, fmt.Errorf("%s:%d: not valid YAML in UTF-8 or UTF-16: %w; save the file as UTF-8", l.path, bad+1, err)
		case err != nil:
			return nil, fmt.Errorf("%s:1: not valid YAML: %w%s", l.path, err, invisible(data))
		case doc.Content[0].Tag == "!!null":
		case root != nil:
			return nil, fmt.Errorf("%s:%d: a second YAML document begins here; put all entries into one", l.path, doc.Line)
		default:
			root = doc.Content[0]
		}
	}
}

// invisible points to the first character that an editor shows as a space and YAML
// does not take for one, as the end of a sentence.
func invisible(data []byte) string {
	for i, line := range strings.Split(string(data), "\n") {
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			return fmt.Sprintf("; line %d is indented with a tab, so use spaces", i+1)
		case strings.ContainsRune(line, '\u00a0'):
			return fmt.Sprintf("; line %d has a no-break space, so type a plain one", i+1)
		}
	}
	return ""
}

func (l *loader) readEntry(key, node *yaml.Node) *Entry {
	e, before := &Entry{name: l.entry}, len(l.faults)
	at := map[string]*yaml.Node{"spec": node} // a bare spec is an entry too
	if node.Kind != yaml.ScalarNode {
		keys := []string{"spec", "description", "states", "invariants"}
		for _, in := range inputs.Table {
			keys = append(keys, in.Name)
		}
		at = l.fields(node, keys...)
	}
	if n := at["description"]; n != nil {
		e.description = l.text(n)
	}
	if n := at["spec"]; n == nil {
		l.failf(key, `"spec" is missing; add one, such as "spec: conserve"`)
	} else if spec, err := projector.Parse(l.text(n)); err != nil {
		l.failf(n, "spec: %v", err)
	} else {
		e.spec = spec.Named(e.name)
	}
	e.states = l.names(at["states"])
	invariants := l.names(at["invariants"])
	for id := range inputs.Count {
		in := &inputs.Table[id]
		n := at[in.Name]
		if n == nil {
			continue
		}
		e.inputs.SetInput(in.Name, l.matrix(in, n, e.states))
		switch {
		case e.spec == nil || e.spec.Takes(in.Name):
		case in.Setting != "" && !strings.Contains(e.spec.String(), in.Setting):
			l.failf(n, "%s is read only under %s; add that to the spec, or remove %[1]s", in.Name, in.Setting)
		default:
			l.failf(n, "%s cannot honour %s; remove it, or change the spec", at["spec"].Value, in.Name)
		}
	}
	if len(l.faults) == before {
		l.fit(e, invariants, at)
	}
	if len(l.faults) == before {
		e.digest = digestOf(e)
		e.labelSigma()
	}
	return e
}

type pair struct{ key, value *yaml.Node }

// pairs returns a mapping's pairs, with aliases and merges (<<) resolved.
func (l *loader) pairs(n *yaml.Node) []pair {
	return l.mergedPairs(n, map[*yaml.Node]bool{})
}

func (l *loader) mergedPairs(n *yaml.Node, visited map[*yaml.Node]bool) (pairs []pair) {
	if n == nil || visited[n] {
		return nil
	}
	visited[n] = true
	if n.Kind != yaml.MappingNode {
		l.failf(n, `found %s where "name: value" pairs belong`, describe(n))
		return nil
	}
	var merged []pair
	lines := map[string]int{}
	for kv := range slices.Chunk(n.Content, 2) {
		key, value := resolve(kv[0]), resolve(kv[1])
		switch {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			for _, source := range value.Content {
				merged = append(merged, l.mergedPairs(resolve(source), visited)...)
			}
		case key.Tag == "!!merge":
			merged = append(merged, l.mergedPairs(value, visited)...)
		case lines[l.text(key)] > 0:
			l.failf(key, "%q already stands on line %d; keep one", key.Value, lines[key.Value])
		default:
			lines[key.Value] = key.Line
			pairs = append(pairs, pair{key, value})
		}
	}
	for _, p := range merged {
		if lines[p.key.Value] == 0 {
			lines[p.key.Value] = p.key.Line
			pairs = append(pairs, p)
		}
	}
	return pairs
}

// fields returns the values of a mapping whose keys must be among known.
func (l *loader) fields(n *yaml.Node, known ...string) map[string]*yaml.Node {
	values := map[string]*yaml.Node{}
	for _, p := range l.pairs(n) {
		if !slices.Contains(known, p.key.Value) {
			l.failf(p.key, "the key %q is unknown; the keys here are %s", p.key.Value, strings.Join(known, ", "))
		}
		values[p.key.Value] = p.value
	}
	return values
}

// text returns a scalar as it was written, so that the species NO is not false.
func (l *loader) text(n *yaml.Node) string {
	if n.Kind != yaml.ScalarNode {
		l.failf(n, "found %s where a text belongs; put it in quotes if it holds a colon", describe(n))
	}
	return strings.TrimSpace(n.Value)
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func describe(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case n.Kind == yaml.MappingNode:
		return "a mapping"
	case n.Value == "":
		return "nothing"
	}
	return fmt.Sprintf("%.60q", n.Value)
}
