package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/internal/kafkaclient"
	"github.com/invar-stream/invar/internal/report/tally"
	"github.com/invar-stream/invar/pipeline"
)

// wantPage runs a command whose last flag takes the page's path.
func wantPage(t *testing.T, code int, args []string, wants ...string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page.html")
	invar(t, code, append(args, path)...)
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range wants {
		if !strings.Contains(string(page), want) {
			t.Errorf("invar %q: the page lacks %q", args, want)
		}
	}
}

func TestReportOnFile(t *testing.T) {
	const example = "../../examples/three-state.csv"
	value, err := (&codec.Message{Operators: []codec.Operator{
		{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: []float64{-1, 1, 1, -1}}},
		{Dense: codec.Matrix{Rows: 2, Cols: 2, Data: []float64{-1, 1, 0.5, -1}}},
	}}).Encode()
	if err != nil {
		t.Fatal(err)
	}
	stack := write(t, "stack.arrow", string(value))
	catalog := write(t, "catalog.yaml", "version: 1\nentries:\n  mix:\n    spec: conserve\n    states: [a, b, c]\n    constraints:\n      carbon: {a: 1, b: 2, c: 3}\n")
	for _, test := range []struct {
		code int
		args string
		want []string
	}{
		{0, example + " -p conserve --x0 0.7,0.2,0.1", []string{"drifted by 28.5%, and is flat", "wrong_side", "−0.683<", "−0.524<"}},
		{0, example + " -p conserve --horizon 3 --x0 " + write(t, "x0.csv", "7\n2\n1\n"), []string{"to t = 3, from (7, 2, 1)"}},
		{0, write(t, "a.csv", ",x,y\nx,-1,1\ny,0.5,-1\n") + " -p conserve --x0 " + write(t, "x0.csv", "y,3\nx,4\n"), []string{"from (4, 3)"}},
		{0, example + " -p mix --catalog " + catalog + " --x0 " + write(t, "x0.csv", "c,a,b\n1,7,2\n"), []string{"from (7, 2, 1)"}},
		{0, example + " -p conserve:mode=audit", []string{"Audit:", "−0.524<", "No operator is published"}},
		{1, example + " -p conserve:max-change=0.1", []string{"Rejected:", "over_limit", "−0.524<"}},
		{0, example + " -p mix:mode=audit --catalog " + catalog, []string{"<h3>carbon", "none after"}},
		{0, stack + " -p conserve", []string{"row 1 of 0 to 1", "Operators in the file", "is flat"}},
		{0, stack + " -p conserve --row 0", []string{"row 0 of 0 to 1", "already obeys"}},
		{1, stack + " -p conserve:max-change=0.01", []string{"row 1 of 0 to 1", "none after"}},
	} {
		wantPage(t, test.code, strings.Fields("report "+test.args+" -o"), test.want...)
	}
	if r := invar(t, 0, "report", "-", "-p", "conserve"); !strings.HasPrefix(r.stdout, "<!DOCTYPE html>") {
		t.Errorf("standard output starts %.40q", r.stdout)
	}
	for args, want := range map[string]string{
		"":                                       "give a file",
		example:                                  "--projector is required",
		example + " -p conserve --x0 1,2":        "has 3 states",
		example + " -p conserve --x0 1,nan,2":    "give finite numbers",
		example + " -p conserve --x0 absent.csv": "neither a file nor",
		example + " -p conserve --horizon 0":     "positive",
		example + " -p conserve --from 7d":       "applies to a topic",
		stack + " -p conserve --row 2":           "operators 0 to 1",
		stack + " -p conserve -o " + stack:       "would be overwritten",
	} {
		if r := invar(t, exitUsage, strings.Fields("report "+args)...); !strings.Contains(r.stderr, want) {
			t.Errorf("report %s: %q lacks %q", args, r.stderr, want)
		}
	}
}

func TestReportOnFleet(t *testing.T) {
	b, err := broker.Start(broker.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	client := kafkaclient.New(kafkaclient.Cluster{Brokers: []string{b.Addr()}}, nil)
	defer client.Close()

	var records []kafkaclient.Record
	var saved strings.Builder
	add := func(day int, key, value string) {
		records = append(records, kafkaclient.Record{
			Topic: pipeline.DefaultMetricsTopic, Key: []byte(key), Value: []byte(value), Time: time.Now().AddDate(0, 0, day-10).Add(time.Hour * 12),
		})
		saved.WriteString(value + "\r\n")
	}
	for day := range 10 {
		for model, violation := range map[string]int{"steady": 3, "ageing": 1 << day} {
			value := fmt.Sprintf(`{"version":1,"id":"operators/0/%d","model":%q,"status":"corrected","violation_before":%d}`, day, model, violation)
			add(day, model, value)
			add(day, model, value)
		}
	}
	add(0, "other", "not a report")
	if err := client.Publish(t.Context(), records); err != nil {
		t.Fatal(err)
	}
	all := []string{"1 is getting worse", "20 reports on 2 models", "20 duplicates", "1 record that"}
	wantPage(t, 0, []string{"report", "--brokers", b.Addr(), "-o"}, all...)
	wantPage(t, 0, []string{"report", "--brokers", b.Addr(), "--from", "5d", "--to", "2d", "-o"}, "6 reports on 2 models")
	wantPage(t, 0, []string{"report", "--brokers", b.Addr(), "--from", "end", "-o"}, "no reports in this range")
	saved.WriteString(strings.Repeat("x", 2*tally.MaxLine+1))
	wantPage(t, 0, []string{"report", write(t, "saved.jsonl", saved.String()), "-o"}, all[0], all[1], "2 records that", "line of the file")
	invar(t, exitFailure, "report", "--brokers", b.Addr(), "--metrics-topic", "absent")
}

func TestDemoReport(t *testing.T) {
	wantPage(t, 0, []string{"demo", "--report"}, "<h1>The forecast error falls from", "metric=data", "drifted by 28.5%, and is flat", "(0.7, 0.2, 0.1)", "reactor: C")
}

func TestReportReadsWhatPowerShellSaved(t *testing.T) {
	line := invar(t, 0, "project", write(t, "kettle.csv", leaky), "-p", "conserve", "--json").stdout
	text, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.TrimSpace(line) + "\r\n")
	if err != nil {
		t.Fatal(err)
	}
	wantPage(t, 0, []string{"report", write(t, "reports.jsonl", text), "-o"}, "kettle")
}
