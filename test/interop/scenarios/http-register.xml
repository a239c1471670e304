<?xml version="1.0" encoding="UTF-8"?>
<!-- Registers SIPp's port as [user], so that the lab proxies a SUBSCRIBE to it. -->
<scenario name="http-register">
  <send retrans="500"><![CDATA[
    REGISTER sip:example.com SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[user]@example.com>;tag=register
    To: <sip:[user]@example.com>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:example.com SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[user]@example.com>;tag=register
    To: <sip:[user]@example.com>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Expires: 600
    [authentication]
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
