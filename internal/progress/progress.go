// Package progress shows how far a long job has come: a bar on a terminal, and
// a plain line now and then anywhere else. A short job shows nothing.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	barInterval  = 100 * time.Millisecond
	lineInterval = 5 * time.Second
)

// Bar is the progress of one job. It is safe for concurrent use.
type Bar struct {
	w        io.Writer
	label    string
	terminal bool
	now      func() time.Time

	mu          sync.Mutex
	done, total int64
	base        int64 // done before this process began
	began       time.Time
	shown       time.Time
	bar         *progressbar.ProgressBar // nil until first drawn
	closed      bool
}

// New returns the progress of a job of total steps, shown on w, which is meant
// to be standard error. The label is a word or two, such as "sending".
func New(w io.Writer, label string, total int64) *Bar {
	f, ok := w.(*os.File)
	terminal := ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb"
	now := time.Now()
	return &Bar{w: w, label: label, total: total, terminal: terminal, now: time.Now, began: now, shown: now}
}

// Begin restarts the clock on a job of total steps, of which done were taken
// earlier and so say nothing about the speed.
func (b *Bar) Begin(done, total int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done, b.base, b.total, b.began = done, done, total, b.now()
	b.erase()
	b.bar = nil
}

// Add notes n more steps.
func (b *Bar) Add(n int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done += n
	b.show()
}

// Set notes that done steps have been taken in all.
func (b *Bar) Set(done int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.done = done
	b.show()
}

func (b *Bar) show() {
	interval := lineInterval
	if b.terminal {
		interval = barInterval
	}
	now := b.now()
	if b.closed || b.total <= 0 || now.Sub(b.shown) < interval {
		return
	}
	b.shown = now
	done := min(b.done, b.total)
	var left string
	if done > b.base && done < b.total {
		seconds := now.Sub(b.began).Seconds() * float64(b.total-done) / float64(done-b.base)
		left = fmt.Sprintf(", about %v left", time.Duration(min(seconds, 1e9)+1)*time.Second)
	}
	if !b.terminal {
		_, _ = fmt.Fprintf(b.w, "%s: %d of %d (%.0f%%)%s\n", b.label, done, b.total, 100*float64(done)/float64(b.total), left)
		return
	}
	if b.bar == nil {
		b.bar = progressbar.NewOptions64(b.total, progressbar.OptionSetWriter(b.w), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionClearOnFinish())
	}
	b.bar.Describe(fmt.Sprintf("%s %d of %d%s", b.label, done, b.total, left))
	_ = b.bar.Set64(done) // progress that cannot be shown is no failure of the job
}

func (b *Bar) erase() {
	if b.bar != nil {
		_ = b.bar.Clear()
	}
}

// Write takes the bar off the screen and writes p, which should be whole lines.
// Send the job's messages and logs through it.
func (b *Bar) Write(p []byte) (int, error) { return b.Beside(b.w).Write(p) }

// Beside returns a writer that takes the bar off the screen before it writes to
// w. It is for standard output, which may be the same terminal.
func (b *Bar) Beside(w io.Writer) io.Writer { return beside{b, w} }

type beside struct {
	*Bar
	to io.Writer
}

func (b beside) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.erase()
	return b.to.Write(p)
}

// Close takes the bar off the screen for good. Write goes on working.
func (b *Bar) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.erase()
	b.bar, b.closed = nil, true
}
