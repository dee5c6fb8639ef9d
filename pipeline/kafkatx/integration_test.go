//go:build integration

package kafkatx_test

import (
	"os"
	"strings"
	"testing"

	"github.com/invar-stream/invar/pipeline/internal/transporttest"
)

func realBrokers(t testing.TB) []string {
	brokers := os.Getenv("INVAR_TEST_BROKERS")
	if brokers == "" {
		t.Fatal("INVAR_TEST_BROKERS is not set: run this through integration/run")
	}
	return strings.Split(brokers, ",")
}

func TestConformanceOnRealKafka(t *testing.T) {
	transporttest.Run(t, subject, realBrokers(t))
	transporttest.RunMixed(t, plain, subject, realBrokers(t))
}

// integration/run go -run '^$' -bench Modes -benchtime 300000x
func BenchmarkModes(b *testing.B) {
	b.Run("at-least-once", func(b *testing.B) { transporttest.Benchmark(b, plain, realBrokers(b)) })
	b.Run("exactly-once", func(b *testing.B) { transporttest.Benchmark(b, subject, realBrokers(b)) })
}
