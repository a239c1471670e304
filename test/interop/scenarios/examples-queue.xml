<?xml version="1.0" encoding="UTF-8"?>
<!-- A notifier of the examples' x-queue package, behind the lab's proxy: the whole queue, and then a change. -->
<scenario name="examples-queue">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="from"/>
      <ereg regexp="^ *x-queue$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
      <ereg regexp="application/json" search_in="hdr" header="Accept:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_Record-Route:]
    [last_From:]
    [last_To:];tag=queue
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Expires: 600
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[user]@example.com>;tag=queue
    To:[$from]
    Call-ID: [call_id]
    CSeq: 1 NOTIFY
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Event: x-queue
    Subscription-State: active;expires=600
    Content-Type: application/json
    Content-Length: [len]

    [whole]
  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    NOTIFY [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[user]@example.com>;tag=queue
    To:[$from]
    Call-ID: [call_id]
    CSeq: 2 NOTIFY
    Contact: <sip:[user]@[local_ip]:[local_port]>
    Event: x-queue
    Subscription-State: active;expires=600
    Content-Type: application/json
    Content-Length: [len]

    [change]
  ]]></send>
  <recv response="200"/>
</scenario>
