from django.apps import AppConfig


class PipelineConfig(AppConfig):
    name = "surveillance.pipeline"

    def ready(self) -> None:
        from contracts import changes
        from surveillance.pipeline import rule_changes

        changes.changing.connect(rule_changes.pause_evaluation)
        changes.changed.connect(rule_changes.redo_governed_days)
