package kafka

// Cluster says how to reach Kafka.
type Cluster struct {
	// Brokers holds HOST:PORT of one or more brokers; they name the rest.
	Brokers []string
}
