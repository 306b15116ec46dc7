from onebit_mc.catalog import CONF, EXPERIMENTS, GROUPS, names_in
from onebit_mc.config.schema import REQUIRED, Schema
from onebit_mc.config.sweeps import label_of
from onebit_mc.config.yaml_files import read_yaml
from onebit_mc.trials.plugins import locate


def main() -> int:
    print("studies")
    for name in names_in(EXPERIMENTS):
        print(f"  {name:<22}{read_yaml(EXPERIMENTS / f'{name}.yaml')[0]['title']}")
    top = read_yaml(CONF / "config.yaml")[0]
    chosen = {group: name for entry in top.pop("defaults")[:-1] for group, name in entry.items()}
    print(f"\ntop level\n  {_keys(top)}\n\noptions (* is the default), with their keys")
    for group in GROUPS:
        for name in names_in(CONF / group):
            path = CONF / group / f"{name}.yaml"
            keys, about = read_yaml(path)[0], path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
            if target := keys.pop("_target_"):
                keys = Schema(locate(target)).defaults | keys
            print(f"  {f'{group}={name}' + '*' * (chosen[group] == name):<22}{about} {_keys(keys)}".rstrip())
    return 0


def _keys(values: dict[str, object]) -> str:
    texts = {
        key: "..." if value is REQUIRED else str(label_of(value)).replace(" ", "") for key, value in values.items()
    }
    return " ".join(f"{key}={text}" for key, text in texts.items())
