package kafkaclient

import "github.com/invar-stream/invar/internal/setting"

// The parts of error messages that differ between the library and the command.
var (
	brokersSetting   = setting.Name{Field: "Cluster.Brokers", Flag: "--brokers"}
	mechanismSetting = setting.Name{Field: "Cluster.SASLMechanism", Flag: "--sasl-mechanism"}
	groupSetting     = setting.Name{Field: "Config.Group", Flag: "--group"}

	tlsSetting         = setting.Name{Field: "Cluster.TLS", Flag: "--tls"}
	allTLSSettings     = setting.Name{Field: "Cluster.TLS", Flag: "the --tls flags"}
	withAuthority      = setting.Name{Field: "with RootCAs", Flag: "or --tls-ca FILE"}
	authoritySetting   = setting.Name{Field: "RootCAs in Cluster.TLS", Flag: "--tls-ca"}
	serverNameSetting  = setting.Name{Field: "ServerName in Cluster.TLS", Flag: "--tls-server-name"}
	certificateSetting = setting.Name{Field: "Certificates in Cluster.TLS", Flag: "--tls-cert and --tls-key"}

	createTopic  = setting.Name{Field: "or create it", Flag: "create it, or start `invar run` with --create-topics"}
	createTopics = setting.Name{Field: "or create them", Flag: "create them, or start `invar run` with --create-topics"}
)
