// Package integration tests the built invar binary from outside.
//
// It is a module of its own, so that what only these tests need stays out of
// the main go.mod. Its Go tests need nothing but Go. The Python tests beside
// them need Apache Kafka: the script integration/run provides it.
package integration
