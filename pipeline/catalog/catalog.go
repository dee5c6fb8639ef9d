// Package catalog reads a YAML file of named constraints, so that a message can
// say "projector: methane" and carry nothing but its operator.
package catalog

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/projector"
)

// pollInterval is how often Watch looks at the files. Polling also follows what
// change notifications miss: network file systems, and swapped symbolic links.
const pollInterval = 250 * time.Millisecond

// maxNamed is how many entries an error lists.
const maxNamed = 20

// Catalog holds the entries of the last good version of a file. It is safe for
// concurrent use.
type Catalog struct {
	path    string
	options file.Options
	entries atomic.Pointer[map[string]*Entry]
	failed  atomic.Bool

	mu   sync.Mutex // held while loading
	read stamps     // the files of the last attempt, good or not
}

// Open reads and checks the catalogue at path, and the files that it names,
// with o. An error lists every fault, each as PATH:LINE: MESSAGE.
func Open(path string, o file.Options) (*Catalog, error) {
	c := &Catalog{path: path, options: o}
	if err := c.Reload(); err != nil {
		return nil, err
	}
	return c, nil
}

// Entry returns the entry called name, in any letter case, or nil.
func (c *Catalog) Entry(name string) *Entry {
	return (*c.entries.Load())[strings.ToLower(name)]
}

// Entries returns all entries, sorted by name.
func (c *Catalog) Entries() []*Entry {
	return slices.SortedFunc(maps.Values(*c.entries.Load()), func(a, b *Entry) int { return strings.Compare(a.name, b.name) })
}

// Resolve is [projector.Parse] for a text in which the name of an entry may stand
// in place of the kinds; it then returns that entry too. Options after the name
// override the entry's, but can only tighten max-change. An entry wins over a kind
// whose name is not [projector.Reserved]. A nil Catalog has no entries.
func (c *Catalog) Resolve(text string) (*projector.Spec, *Entry, error) {
	kinds, options := projector.Split(text)
	name := strings.Join(kinds, "+")
	if c != nil {
		if e := c.Entry(name); e != nil {
			spec, err := e.with(options)
			return spec, e, err
		}
	}
	spec, err := projector.Parse(text)
	if err == nil || c == nil {
		return spec, nil, err
	}
	if _, unknown := projector.Parse(name); unknown == nil {
		return nil, nil, err // the options are at fault
	}
	var names []string
	for _, e := range c.Entries() {
		names = append(names, e.name)
	}
	if len(names) > maxNamed {
		names = append(names[:maxNamed], "...")
	}
	return nil, nil, fmt.Errorf("%w; or name one entry of the catalogue, without +: it has [%s]", err, strings.Join(names, ", "))
}

// Reload reads the files again. After an error the entries stay as they were.
func (c *Catalog) Reload() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	l := loader{path: c.path, options: c.options, read: stamps{}}
	entries, err := l.load()
	c.read = l.read
	c.failed.Store(err != nil)
	if err == nil {
		c.entries.Store(&entries)
	}
	return err
}

// Stale reports whether the last reload failed, so that the entries are those of
// an earlier version of the files.
func (c *Catalog) Stale() bool { return c.failed.Load() }

// Watch reloads the catalogue whenever it or a file that it names has changed,
// and whenever now delivers, until ctx ends. It logs each outcome.
func (c *Catalog) Watch(ctx context.Context, now <-chan os.Signal, log *slog.Logger) {
	tick := time.NewTicker(pollInterval)
	defer tick.Stop()
	var previous stamps
	for {
		select {
		case <-ctx.Done():
			return
		case <-now:
		case <-tick.C:
			c.mu.Lock()
			read := c.read
			c.mu.Unlock()
			// Half a file can be valid YAML, so wait until the writing has stopped.
			current := read.again()
			settled := current.equal(previous)
			if previous = current; !settled || current.equal(read) {
				continue
			}
		}
		if err := c.Reload(); err != nil {
			log.Error("the catalogue is broken; keeping the last good one", "error", err)
		} else {
			log.Info("reloaded the catalogue", "path", c.path, "entries", len(*c.entries.Load()))
		}
	}
}

// stamps records the state of files by path; nil stands for a missing one.
type stamps map[string]os.FileInfo

func (s stamps) note(path string) {
	s[path], _ = os.Stat(path)
}

func (s stamps) again() stamps {
	now := stamps{}
	for path := range s {
		now.note(path)
	}
	return now
}

func (s stamps) equal(t stamps) bool {
	return maps.EqualFunc(s, t, func(a, b os.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()) && a.Mode() == b.Mode()
	})
}
