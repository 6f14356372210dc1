# Untested: no check applies this. It expects an image built from the Dockerfile, and a Secret named muster with
# MUSTER_DATABASE_URL, MUSTER_SMTP_URL, MUSTER_ROOT_EMAIL and MUSTER_ROOT_PASSWORD.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: muster
spec:
  replicas: 2
  selector:
    matchLabels: { app: muster }
  template:
    metadata:
      labels: { app: muster }
    spec:
      enableServiceLinks: false
      restartPolicy: Always
      # Longer than WAIT_BEFORE_SERVER_CLOSE_SEC plus the 20 seconds that Muster may take to drain and exit.
      terminationGracePeriodSeconds: 40
      containers:
        - name: muster
          image: muster:0.1.0
          ports:
            - containerPort: 3000
          envFrom:
            - secretRef: { name: muster }
          env:
            - { name: MUSTER_PUBLIC_URL, value: "https://id.example.com" }
            - { name: MUSTER_MAIL_FROM, value: "Example <id@example.com>" }
            # The range of the ingress's pods.
            - { name: TRUSTED_PROXIES, value: 10.0.0.0/8 }
            - { name: WAIT_BEFORE_SERVER_CLOSE_SEC, value: "10" }
          # A start may have to migrate a large database. This allows ten minutes.
          startupProbe:
            httpGet: { path: /-/healthz, port: 3000 }
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            httpGet: { path: /-/healthz, port: 3000 }
          readinessProbe:
            httpGet: { path: /-/ready, port: 3000 }
          resources:
            requests: { cpu: 100m, memory: 70Mi }
            limits: { memory: 256Mi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            # For files that are being imported or exported.
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: scratch, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: muster
spec:
  selector: { app: muster }
  ports:
    - { port: 80, targetPort: 3000 }
