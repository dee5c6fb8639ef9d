package progress

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// clocked returns a bar whose time passes only through the function returned.
func clocked(out *strings.Builder, total int64) (*Bar, func(time.Duration)) {
	b := New(out, "sending", total)
	now := b.began
	b.now = func() time.Time { return now }
	return b, func(d time.Duration) { now = now.Add(d) }
}

func TestPlainLinesAreRare(t *testing.T) {
	var out strings.Builder
	b, pass := clocked(&out, 0)
	b.Begin(50, 100)
	for range 12 {
		pass(time.Second)
		b.Add(1)
	}
	b.Close()
	pass(time.Hour)
	b.Add(1)
	if want := "sending: 55 of 100 (55%), about 46s left\nsending: 60 of 100 (60%), about 41s left\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}

// screen returns what a terminal shows of text.
func screen(text string) string {
	var lines []string
	for line := range strings.SplitSeq(text, "\n") {
		var shown []rune
		for stroke := range strings.SplitSeq(line, "\r") {
			over := []rune(stroke)
			shown = append(over, shown[min(len(over), len(shown)):]...)
		}
		lines = append(lines, strings.TrimRight(string(shown), " "))
	}
	return strings.Join(lines, "\n")
}

func TestBarLeavesOnlyTheMessages(t *testing.T) {
	var out strings.Builder
	b, pass := clocked(&out, 10)
	b.terminal = true
	pass(time.Second)
	b.Set(4)
	if got := screen(out.String()); !strings.Contains(got, "40%") || !strings.Contains(got, "sending 4 of 10") {
		t.Errorf("the screen shows %q", got)
	}
	_, _ = fmt.Fprintln(b, "a message")
	for _, done := range []int64{7, 10, 10} {
		pass(time.Second)
		b.Set(done)
	}
	b.Close()
	if got := screen(out.String()); got != "a message\n" {
		t.Errorf("the screen shows %q", got)
	}
}
