//go:build integration

package kafkatx_test

import (
	"os"
	"strings"
	"testing"

	"github.com/invar-stream/invar/pipeline/internal/transporttest"
)

func TestConformanceOnRealKafka(t *testing.T) {
	brokers := os.Getenv("INVAR_TEST_BROKERS")
	if brokers == "" {
		t.Fatal("INVAR_TEST_BROKERS is not set: run this through integration/run")
	}
	transporttest.Run(t, subject, strings.Split(brokers, ","))
	transporttest.RunMixed(t, plain, subject, strings.Split(brokers, ","))
}
