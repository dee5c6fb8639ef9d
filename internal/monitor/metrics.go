package monitor

import (
	"math"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/invar-stream/invar/pipeline"
)

// The values of the labels that have a series from the start, as they had in the
// first release. A later code gets its series when it first occurs.
var (
	statuses     = []string{pipeline.StatusCorrected, pipeline.StatusUnchanged, pipeline.StatusAudited, pipeline.StatusRejected}
	errorCodes   = []string{"bad_projector", "bad_payload", "bad_shape", "not_finite", "infeasible", "not_converged", "over_limit", "too_large", pipeline.CodeInternal}
	warningCodes = []string{"wrong_side", "wrong_time", "large_change", "lost_nonnegativity", "filled_zeros", "looks_like_percent", "less_stable",
		"disconnected", "erased", "inflated", "looks_like_counts", "changed_dynamics"}
)

// A custom kind can make up any code, perhaps from what a producer sent. So one
// that is not a few words, or comes after maxCodes others, counts as other.
const other, maxCodes = "other", 64

var codeForm = regexp.MustCompile(`^[a-z_]{1,40}$`)

// byCode returns a function that gives each code its own value, which create makes.
func byCode[T any](first []string, create func(code string) T) func(code string) T {
	var mu sync.Mutex
	values := map[string]T{other: create(other)}
	for _, code := range first {
		values[code] = create(code)
	}
	return func(code string) T {
		mu.Lock()
		defer mu.Unlock()
		if v, known := values[code]; known {
			return v
		}
		if len(values) >= maxCodes || !codeForm.MatchString(code) {
			return values[other]
		}
		values[code] = create(code)
		return values[code]
	}
}

var (
	secondsBuckets  = []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300, 1800}
	normBuckets     = []float64{1e-15, 1e-12, 1e-9, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, .1, 1, 10, 100, 1e3, 1e6}
	relativeBuckets = []float64{1e-12, 1e-9, 1e-6, 1e-4, 1e-3, .003, .01, .03, .1, .2, .5, 1}
)

// metrics holds its series from the start, so that a first event shows as an
// increase and no label is looked up for a message.
type metrics struct {
	registry *prometheus.Registry

	messages, bytes, sessions, retries, lost prometheus.Counter
	buffered                                 prometheus.Gauge
	outputs                                  []output
	operators                                []prometheus.Counter // by statuses
	rejections, warnings                     func(code string) prometheus.Counter
	latency, age                             prometheus.Histogram
	before, after, change, relativeChange    prometheus.Histogram
	lag                                      atomic.Pointer[map[int32]int64] // of the latest poll, whose partitions alone are exported
}

type output struct {
	topic           string
	messages, bytes prometheus.Counter
}

func newMetrics(c Config, status func() status) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	auto := promauto.With(m.registry)
	counter := func(name, help string) prometheus.Counter {
		return auto.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	counters := func(name, help, label string) func(value string) prometheus.Counter {
		vec := auto.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
		return func(value string) prometheus.Counter { return vec.WithLabelValues(value) }
	}
	gauge := func(name, help string, labels prometheus.Labels) prometheus.Gauge {
		return auto.NewGauge(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels})
	}
	histogram := func(name, help string, buckets []float64) prometheus.Histogram {
		return auto.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets})
	}

	m.messages = counter("invar_messages_total", "Input messages whose outputs were all stored.")
	m.bytes = counter("invar_input_bytes_total", "Keys and values of those messages, uncompressed.")
	published := counters("invar_output_messages_total", "Records published.", "topic")
	bytes := counters("invar_output_bytes_total", "Keys and values of the records published, uncompressed.", "topic")
	for _, topic := range slices.Compact(slices.Sorted(slices.Values(c.Outputs))) {
		m.outputs = append(m.outputs, output{topic, published(topic), bytes(topic)})
	}
	operators := counters("invar_operators_total", "Reports by status: one for each operator, or for a rejected message.", "status")
	for _, status := range statuses {
		m.operators = append(m.operators, operators(status))
	}
	m.rejections = byCode(errorCodes, counters("invar_rejections_total", "Messages rejected, by error code.", "code"))
	m.warnings = byCode(warningCodes, counters("invar_warnings_total", "Warnings in reports, by code.", "code"))
	m.sessions = counter("invar_group_joins_total", "Times that this process joined its group: once, and again for each rebalance or lost session.")
	m.retries = counter("invar_retries_total", "Attempts at a message that must be repeated, as in an outage of the store.")
	m.lost = counter("invar_lost_offsets_total", "Input offsets that retention or deletion removed before they were read.")

	m.latency = histogram("invar_latency_seconds", "Time from fetching a message until its outputs are stored.", secondsBuckets)
	m.age = histogram("invar_end_to_end_latency_seconds", "Time from a message's timestamp until its outputs are stored.", secondsBuckets)
	m.before = histogram("invar_violation_before", "Residual of an operator as it came.", normBuckets)
	m.after = histogram("invar_violation_after", "Residual of an operator once corrected.", normBuckets)
	m.change = histogram("invar_change", "Frobenius norm of the correction.", normBuckets)
	m.relativeChange = histogram("invar_relative_change", "Norm of the correction over that of the operator.", relativeBuckets)

	m.buffered = gauge("invar_buffered_input_bytes", "Keys and values fetched and not yet answered.", nil)
	gauge("invar_max_buffer_bytes", "The value of --max-buffer-bytes.", nil).Set(float64(c.Budget))
	delivery := "at-least-once"
	if c.ExactlyOnce {
		delivery = "exactly-once"
	}
	gauge("invar_build_info", "Always 1.", prometheus.Labels{"version": c.Version, "goversion": runtime.Version(), "delivery": delivery}).Set(1)
	flag := func(name, help string, holds func() bool) {
		auto.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			if holds != nil && holds() {
				return 1
			}
			return 0
		})
	}
	flag("invar_ready", "1 if /readyz succeeds.", func() bool { return !status().unready })
	flag("invar_catalog_reload_failed", "1 while the last reload of the catalogue has failed, and an older version is in use.", c.CatalogStale)
	auto.NewGaugeFunc(prometheus.GaugeOpts{Name: "invar_blocked_seconds", Help: "The longest time that a partition has now been waiting for one message."},
		func() float64 { return status().blocked.Seconds() })
	lag := prometheus.NewDesc("invar_consumer_lag", "Offsets that the group has yet to commit. Every member reports every partition.",
		[]string{"partition"}, prometheus.Labels{"group": c.Group, "topic": c.Input})
	m.lag.Store(new(map[int32]int64))
	m.registry.MustRegister(prometheus.CollectorFunc(func(series chan<- prometheus.Metric) {
		for partition, offsets := range *m.lag.Load() {
			series <- prometheus.MustNewConstMetric(lag, prometheus.GaugeValue, float64(offsets), strconv.Itoa(int(partition)))
		}
	}))
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Observe counts a report. It is for [pipeline.StepConfig.Observe].
func (m *metrics) Observe(r *pipeline.Report) {
	if i := slices.Index(statuses, r.Status); i >= 0 {
		m.operators[i].Inc()
	}
	if r.Error != nil {
		m.rejections(r.Error.Code).Inc()
	}
	for i := range r.Warnings {
		m.warnings(r.Warnings[i].Code).Inc()
	}
	if r.Measured() {
		observe(m.before, r.ViolationBefore)
		observe(m.after, r.ViolationAfter)
		observe(m.change, r.Change)
		observe(m.relativeChange, r.RelativeChange)
	}
}

// observe keeps one wild operator from spoiling a histogram's sum for good. The
// cap lies above every bucket.
func observe(h prometheus.Histogram, v float64) {
	if !math.IsNaN(v) {
		h.Observe(min(v, 1e9))
	}
}

// Lost counts offsets lost to retention. It is for kafka.Config.OnLost.
func (m *metrics) Lost(_ int32, offsets int64) { m.lost.Add(float64(offsets)) }
