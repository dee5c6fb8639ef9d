// Command offsets prints what consumer groups have committed, as JSON.
//
// confluent-kafka cannot do this for us: it sometimes returns a commit's
// metadata, where a replay keeps its progress, with stray bytes at the end.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: offsets BROKER GROUP...")
	}
	admin, err := kadm.NewOptClient(kgo.SeedBrokers(os.Args[1]))
	if err != nil {
		log.Fatal(err)
	}
	groups := map[string][]map[string]any{}
	for _, group := range os.Args[2:] {
		offsets, err := admin.FetchOffsets(context.Background(), group)
		if err != nil {
			log.Fatal(err)
		}
		for _, o := range offsets.Sorted() {
			groups[group] = append(groups[group], map[string]any{"topic": o.Topic, "partition": o.Partition, "offset": o.At, "metadata": o.Metadata})
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(groups); err != nil {
		log.Fatal(err)
	}
}
