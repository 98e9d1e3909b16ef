"""The planner's page. This file only makes an installation take the folder along."""
