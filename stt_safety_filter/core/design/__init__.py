"""From hardware facts to poles, bandwidth and margins."""
