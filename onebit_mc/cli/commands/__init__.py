"""The commands, one in each module. `cli` imports a command's module only when that command is called."""
