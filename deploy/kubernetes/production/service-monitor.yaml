apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: greekstream
  # kube-prometheus-stack ignores it without the name of its Helm release:
  # labels: {release: kube-prometheus-stack}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: greekstream
  endpoints:
    - {port: http, path: /metrics, interval: 15s}
