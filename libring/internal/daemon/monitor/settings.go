package monitor

import "time"

// Settings is how a daemon's configuration and credentials stand.
type Settings struct {
	// Refused is set while the files differ from what is running, because they
	// could not be reloaded.
	Refused bool
	// Loaded is when the running settings were read.
	Loaded time.Time
	// Warnings counts those of that reading.
	Warnings int
	// Unapplied counts the file's memgests and rules that the cluster refused.
	Unapplied int
	// Expiries has the end of each certificate in use, by the name of its flag.
	Expiries map[string]time.Time
}

func settingsMetrics() []metric[Settings] {
	return []metric[Settings]{
		single("ring_config_reload_refused", gauge, "1 while the files cannot be reloaded, so that older settings and passwords are in force.",
			func(s *Settings) int { return bit(s.Refused) }),
		single("ring_config_loaded_timestamp_seconds", gauge, "When the settings in force were read.",
			func(s *Settings) int64 { return s.Loaded.Unix() }),
		single("ring_config_warnings", gauge, "Probable mistakes in the settings in force. The log and config check list them.",
			func(s *Settings) int { return s.Warnings }),
		single("ring_config_unapplied", gauge, "Memgests and rules in the file that the cluster refuses. Only the active leader has any.",
			func(s *Settings) int { return s.Unapplied }),
		{"ring_certificate_expiry_timestamp_seconds", gauge, []string{"flag"}, "When a certificate in use expires: that of peer-cert, peer-ca, tls-cert or http-cert.",
			func(s *Settings, out samples) {
				for flag, end := range s.Expiries {
					out.add(float64(end.Unix()), flag)
				}
			}},
	}
}
