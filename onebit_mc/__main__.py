from onebit_mc.cli import main

raise SystemExit(main())
