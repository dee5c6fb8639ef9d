package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/invar-stream/invar/internal/report/tally"
)

// alert is one reason why a model needs action.
type alert struct {
	title, one, many string
	urgency          func(*tally.Model) float64 // zero if the reason does not apply
	explain          func(*tally.Model) string
}

func alerts(f *tally.Fleet) []alert {
	return []alert{{
		title: "Rejected", one: "was rejected", many: "were rejected",
		urgency: func(m *tally.Model) float64 {
			if m.Rejection == nil {
				return 0
			}
			return float64(m.Rejected)
		},
		explain: func(m *tally.Model) string {
			return fmt.Sprintf("%s: %s. Rejected so far: %s of %s.", tidy(m.Rejection.Code, 32), tidy(m.Rejection.Message, 300), whole(m.Rejected), whole(m.Reports))
		},
	}, {
		title: "Broke suddenly", one: "broke suddenly", many: "broke suddenly",
		urgency: func(m *tally.Model) float64 {
			if _, broke := m.Break(); !broke {
				return 0
			}
			return m.LatestChange
		},
		explain: func(m *tally.Model) string {
			if usual, _ := m.Break(); usual > 0 {
				return fmt.Sprintf("It now needs a change of %s. It used to need about %s.", percent(m.LatestChange), percent(usual))
			}
			return fmt.Sprintf("It now needs a change of %s. It used to need none.", percent(m.LatestChange))
		},
	}, {
		title: "Fell silent", one: "fell silent", many: "fell silent",
		urgency: func(m *tally.Model) float64 { return float64(f.Silence(m)) },
		explain: func(m *tally.Model) string {
			return fmt.Sprintf("No report for %s, since %s UTC. Its longest pause before was %s.", duration(f.Silence(m)), timestamp(m.LastHeard), duration(m.LongestPause))
		},
	}}
}

// alertSection lists each model that needs action under the first reason that
// applies. The headline counts them, and is empty if there are none.
func alertSection(f *tally.Fleet) (sec section, headline string) {
	sec = section{Title: "Needs action", Columns: 1}
	listed := map[*tally.Model]bool{}
	var counts []string
	for _, a := range alerts(f) {
		models := slices.DeleteFunc(f.Top(tally.MaxModels, a.urgency), func(m *tally.Model) bool { return listed[m] })
		if len(models) == 0 {
			continue
		}
		list := &table{}
		for i, m := range models {
			if listed[m] = true; i < maxListed {
				list.Rows = append(list.Rows, []cell{modelCell(m), {Text: a.explain(m), Class: "prose"}, {Spark: sparkline(m)}})
			}
		}
		sec.Cards = append(sec.Cards, card{Title: a.title, Table: list, Caption: firstOf(len(models)), Urgent: true})
		if len(models) == 1 {
			a.many = a.one
		}
		if counts == nil {
			counts = append(counts, counted(len(models), "model")+" "+a.many)
		} else {
			counts = append(counts, whole(len(models))+" "+a.many)
		}
	}
	if counts == nil {
		sec.Text = "No model broke suddenly, and none has a rejection as its latest report."
		if f.Timed {
			sec.Text += " None fell silent."
		}
	}
	if !f.Timed {
		sec.Text = sentences(sec.Text, "Saved reports carry no time, so they cannot show that a model fell silent.")
	}
	if last := len(counts) - 1; last > 0 {
		return sec, strings.Join(counts[:last], ", ") + " and " + counts[last]
	}
	return sec, strings.Join(counts, "")
}

func timestamp(milliseconds int64) string {
	return time.UnixMilli(milliseconds).UTC().Format("2 Jan 2006 15:04:05")
}

func duration(milliseconds int64) string {
	if milliseconds < 1000 {
		return "under a second"
	}
	return strings.TrimSpace(humanize.RelTime(time.UnixMilli(0), time.UnixMilli(milliseconds), "", ""))
}
