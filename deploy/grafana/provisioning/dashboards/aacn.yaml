apiVersion: 1
providers:
  - name: aacn
    type: file
    options: {path: /etc/aacn/dashboards}
