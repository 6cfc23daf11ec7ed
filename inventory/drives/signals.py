from django.dispatch import Signal

run_ended = Signal()  # with `run`, once its end (done, failed or cancelled) has been committed
